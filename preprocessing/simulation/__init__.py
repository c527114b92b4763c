"""A seeded wind farm that behaves like real SCADA, with faults whose truth is known."""

from preprocessing.simulation.fleet import Fleet, simulate_demo, simulate_fleet, write_fleet
from preprocessing.simulation.scenario import Disturbances, Fault, WeatherShift

__all__ = ["Disturbances", "Fault", "Fleet", "WeatherShift", "simulate_demo", "simulate_fleet", "write_fleet"]

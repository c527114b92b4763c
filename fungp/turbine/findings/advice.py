"""Whom to send to a turbine, and what to check first."""

from typing import NamedTuple

from fungp.turbine.findings.finding import Finding


class Advice(NamedTuple):
    """Who should go, if anyone, and the next thing to check."""

    who: str | None
    check: str

    @property
    def sentence(self) -> str:
        """Both together."""
        return f"{self.who}: {self.check[0].lower()}{self.check[1:]}" if self.who else self.check


DOWN = Advice("Service crew", "Read the controller's alarm today, and restart or repair.")
LOGGED_DOWN = Advice("Service crew", "Attend to it today, unless this work is planned.")
SITE_DOWN = Advice(
    "Site manager",
    "The turbines stopped together. Ask the grid operator and the trader today whether they ordered it; if not, have "
    "the substation checked.",
)
BY_DIAGNOSIS = {
    "power_limit": Advice("Controls engineer", "Look for a power limit that was left on, or for derating for heat."),
    "time_of_day": Advice("Controls engineer", "Check the schedule of the noise, shadow or bat mode."),
    "rotor_speed": Advice("Controls engineer", "Check the operating mode, and any limit on rotor speed or torque."),
    "pitch": Advice("Pitch technician", "Check the blades' zero positions and the pitch settings."),
    "yaw": Advice("Yaw technician", "Check the wind vane's alignment and the yaw drives."),
    "sector": Advice(
        "Performance engineer", "Look for a new wake or obstacle in that sector, or for sector management."
    ),
    "aerodynamic": Advice("Blade crew", "Look for erosion, dirt and damage, and measure the pitch and yaw alignment."),
    "electrical": Advice("Electrical technician", "Check the power meter, the converter and the generator."),
}
_BY_KIND = {
    "stopped": Advice("Site manager", "Go through the repeated stops with the service provider."),
    "curtailed": Advice("Site manager", "Check that each curtailment was ordered, and claim any compensation."),
    "icing": Advice("Site manager", "Check the ice detection and any blade heating, and restart once it has thawed."),
    "silent": Advice("SCADA technician", "Restore the turbine's data link, and check that the turbine runs."),
    "below_peers": Advice(
        "Performance engineer", "Compare its pitch, yaw and anemometer settings with those of the better turbines."
    ),
    "reshaped": Advice("Performance engineer", "Look for a change of software, noise mode or pitch settings."),
}
_SITE_WIDE = {
    "silent": Advice("SCADA technician", "The whole site's data have stopped. Restore its link or its export."),
    "loss": Advice(
        "Performance engineer",
        "The whole site fell together. Look for new software, dirt or unusual weather before any visit.",
    ),
    "anemometer": Advice(
        "Performance engineer",
        "All wind readings moved on one day. Ask the service provider about new software or anemometer settings.",
    ),
}
_ASK = {  # by the likely cause of a limit that nothing explains
    "grid": "Ask the grid operator and the trader whether they ordered this, and read the park controller's log.",
    "market": "Ask the trader whether it ordered this, and read the park controller's log.",
    "noise": "This looks like a noise mode. Check its hours and its level against the permit.",
    "wildlife": "This looks like a stop for bats. Check its hours and wind speeds against the permit.",
    "shadow": "This looks like a stop for shadow flicker, or a trader's. Check it against the permit.",
    "sector": "This looks like sector management. Check its directions against the turbine supplier's terms.",
}
_BLADES = {
    "drift": "The loss grew slowly. Inspect the blades for erosion and dirt.",
    "step": "The loss came suddenly. Read the service log for that date, then check pitch, yaw and blade damage.",
    None: "Inspect the blades for erosion and dirt, and check pitch and yaw alignment.",
}


def for_pattern(likely_cause: str) -> Advice:
    """Whom to ask about a limit or a stop that no order on record explains."""
    return Advice("Site manager", _ASK[likely_cause])


def advise(finding: Finding) -> Advice:
    """No climb is advised unless the neighbours confirm a loss."""
    kind, cause = finding.kind, finding.attribution
    if finding.site_wide and kind in _SITE_WIDE:
        return _SITE_WIDE[kind]
    if kind in _BY_KIND:
        return _BY_KIND[kind]
    # An anemometer that reads high looks aerodynamic, and like no other cause.
    if finding.diagnosis and (cause != "unverified" or finding.diagnosis != "aerodynamic"):
        return BY_DIAGNOSIS[finding.diagnosis]
    if kind == "anemometer":
        reads = "high" if finding.size < 0 else "low"
        check = f"The anemometer seems to read {reads}. Check its mounting, calibration and service history."
        return Advice("Sensor technician", check)
    if kind == "gain" and cause in ("turbine", "mixed"):
        return Advice(None, "Find in the service log what was done: it may help other turbines.")
    if kind == "gain":
        return Advice(None, "Before counting on the gain, check that the anemometer does not read low.")
    if cause == "mixed":
        return Advice(
            "Service crew",
            "The power fell against the neighbours', and the wind reading moved too. Check yaw and pitch alignment, "
            "the anemometer, and for a new obstacle upwind.",
        )
    if cause != "turbine":
        return Advice(
            "Sensor technician first",
            "An anemometer that reads high would look the same. Rule that out before anyone inspects the blades.",
        )
    return Advice("Blade crew", _BLADES[finding.onset_kind])

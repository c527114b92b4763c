"""What a turbine should have made: by its own wind, and by its neighbours."""

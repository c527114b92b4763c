"""What a turbine produced, and how efficiently."""

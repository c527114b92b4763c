"""A turbine's performance over time."""

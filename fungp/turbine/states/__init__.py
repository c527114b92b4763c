"""What each turbine was doing in each row, and on whose account: decided once, for the whole site."""

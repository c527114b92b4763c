"""A turbine against its neighbours: choosing them, north offsets and the cause of a change."""

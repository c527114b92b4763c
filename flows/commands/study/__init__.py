"""`fungp study`."""

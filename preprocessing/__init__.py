"""Files to clean, matched rows."""

"""What each page says, worked out from the stored tables."""

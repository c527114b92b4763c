"""What a repair, an upgrade or a toggled change brought."""

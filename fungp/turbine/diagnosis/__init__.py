"""What kind of fault an episode is, from the signals that moved with it."""

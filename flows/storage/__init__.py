"""The cache, the run folders and the history of findings."""

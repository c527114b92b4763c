"""Planning a run, getting its jobs done, and putting their results together."""

"""From the declared analyses to jobs, and from their tables to the run's. `Farm` and the flows share this."""

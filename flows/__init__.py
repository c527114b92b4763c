"""Settings, stages, the result store, Prefect flows and the command line."""

"""Everything that touches Prefect: the flows, their tasks, the local server, deployments and alerts."""

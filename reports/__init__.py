"""Results to tables, charts and HTML."""

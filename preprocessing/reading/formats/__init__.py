"""File formats, each reduced to tables that are read in batches. Nothing here knows what a column means."""

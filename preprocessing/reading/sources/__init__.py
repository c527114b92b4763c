"""Finding and opening the input: folders, archives, text, workbooks and Parquet."""

"""Everything that touches files, DuckDB, Prefect or the terminal."""

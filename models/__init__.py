"""Physics and optimization: no files, no database, SI units."""

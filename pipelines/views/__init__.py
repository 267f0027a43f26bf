"""What the commands show: text, plots and the report."""

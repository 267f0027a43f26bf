"""Array tools for many runs that are stored end to end."""

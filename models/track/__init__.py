"""A line and its tables, and the geometry of a track on the Earth."""

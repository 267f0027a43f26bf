"""From the stored readings of meter files to amounts per interval, and to each run's part of them."""

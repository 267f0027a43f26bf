"""One train on one stretch of line: its forces, the simulator, and the profile that every method returns."""

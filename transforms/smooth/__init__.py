"""Smoothing position and speed, and finding the traction phases."""

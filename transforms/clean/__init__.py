"""Cleaning log rows: their order, duplicates, outliers, mass and controller state."""

"""Finds the vehicles that have gone wrong. It uses the train files alone, so that calibration can follow it."""

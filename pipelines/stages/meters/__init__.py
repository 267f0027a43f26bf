"""Meter readings from files of their own: storing them, and joining them to runs by vehicle and time."""

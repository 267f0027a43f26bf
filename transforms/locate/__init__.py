"""Locating each row on the line, from chainage or satellite fixes."""

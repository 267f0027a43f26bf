"""Readers of users' files. Units are converted to SI here."""

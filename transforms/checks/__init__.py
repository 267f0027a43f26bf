"""Checks of the inputs against physics: train values, and the logs against the line and the train."""

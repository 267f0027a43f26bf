"""Checks of data quality, and the flags that they raise."""

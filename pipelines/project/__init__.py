"""A project folder: its layout, its settings and its time zones."""

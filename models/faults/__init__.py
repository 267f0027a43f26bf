"""Lasting changes of one vehicle against the others of its type."""

"""The public `open_project` and `read_log`."""

"""The process stage: runs the transforms on the raw rows whose results are missing or stale."""

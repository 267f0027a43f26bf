"""The difference in energy between groups of runs, on equal terms and with its interval."""

"""Charts for `--plot`, drawn with matplotlib."""

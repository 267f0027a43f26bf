"""The day's operating plan: which trains run, where they combine, and when (Fu and Chen 2021, §3)."""

"""The savings ledger: each driven leg beside its optimum."""

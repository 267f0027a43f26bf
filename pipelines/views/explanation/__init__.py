"""`drawbar explain`: one run compared with its optimum."""

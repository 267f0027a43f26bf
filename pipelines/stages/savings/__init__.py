"""Savings: each driven leg compared with its optimum and its practical optimum."""

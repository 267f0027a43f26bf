"""Studies of one leg: the Pareto front, sensitivity, coupler forces and a jerk limit."""

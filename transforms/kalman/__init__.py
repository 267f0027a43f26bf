"""The Kalman smoother of a train's motion, free or within the train's limits."""

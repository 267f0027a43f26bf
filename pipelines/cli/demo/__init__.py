"""`drawbar demo`: a simulated project, and what Drawbar finds in it."""

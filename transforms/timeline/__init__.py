"""Each recorder's rows as one timeline, and the trips that are cut from it."""

"""The output frames: phases, legs, sections and runs."""

"""A train, and how it turns work at the wheel into energy and fuel."""

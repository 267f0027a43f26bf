"""Work and metered energy for each stretch, leg and section."""

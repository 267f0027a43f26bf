"""Frame in, frame out: from log rows to samples, phases, legs and runs."""

"""Learning a line from its runs: the track, gradients, stations, limits and curves. See docs/learned-lines.md."""

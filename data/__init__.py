"""The demo's lines and trains, the simulated fleet, and recorder presets."""

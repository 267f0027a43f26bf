"""A simulated fleet with known truth: trains that differ from their files, a driver, and a faulty recorder."""

from .roster import Fleet, SimulatedRun, simulate_fleet, true_trains

__all__ = ["Fleet", "SimulatedRun", "simulate_fleet", "true_trains"]

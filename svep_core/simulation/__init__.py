"""Scenarios, and the simulated world that they run in."""

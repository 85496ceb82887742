"""Plays a flight recording through the planner again, and exports stretches of it."""

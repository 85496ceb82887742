"""Other simulators, joined to the planner."""

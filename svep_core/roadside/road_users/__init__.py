"""Road users that do not cooperate, as the planner expects them to move."""

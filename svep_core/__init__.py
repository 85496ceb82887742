"""The planner: models, both ends of the game, their protocol and a simulator. It does no I/O."""

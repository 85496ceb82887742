"""The default price update: a Newton step on the multipliers, from how each vehicle says that it would move."""

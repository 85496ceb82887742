"""Simulated vehicles on real connections, for the commands that drive them."""

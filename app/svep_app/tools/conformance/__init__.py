"""Plays the RSU to somebody's own client, and says what it gets wrong."""

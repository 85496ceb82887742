"""The game over the next two seconds, as the RSU plays it."""

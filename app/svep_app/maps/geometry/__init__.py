"""From the lanes of a way to a line that a body can follow."""

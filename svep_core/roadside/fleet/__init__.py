"""What the RSU knows of its vehicles: an object for each one's messages, and one table with all of their numbers."""

"""SUMO networks and demand."""

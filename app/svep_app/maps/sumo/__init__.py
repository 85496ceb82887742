"""SUMO networks and demand, and the bridge to a running SUMO."""

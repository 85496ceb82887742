"""Trials and measurements of a cluster, with a real NATS and real processes on loopback."""

"""Zones in processes of their own, so that they use several cores and cannot hold each other up."""

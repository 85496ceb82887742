"""ASAM OpenDRIVE."""

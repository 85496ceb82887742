"""A gateway from ETSI's messages to a zone's feed. Needs the `v2x` extra."""

"""ETSI's messages as they are on the air. Decoding them needs the `v2x` extra."""

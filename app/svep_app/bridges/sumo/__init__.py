"""A running SUMO, some or all of whose vehicles a zone drives through one junction. Needs the `sumo` extra."""

"""A running SUMO, whose vehicles a live zone drives through one junction."""

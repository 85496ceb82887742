"""What both ends agree on: motion, lanes, shapes and plans."""

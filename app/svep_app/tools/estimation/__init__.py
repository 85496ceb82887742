"""`svep estimate`: what a car should declare, from a log of a drive."""

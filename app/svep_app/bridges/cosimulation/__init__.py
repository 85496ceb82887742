"""`svep cosimulate`: another simulator moves the bodies."""

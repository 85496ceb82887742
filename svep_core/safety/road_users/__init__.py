"""What the guarantee knows of pedestrians, cyclists and human drivers: where each might be, and might get to."""

"""What the guarantee knows of connected vehicles: who is on the road, and which plans each might be following."""

"""The Monte Carlo experiments of the paper (Liu, Lei and Yi, arXiv 2410.15394)."""

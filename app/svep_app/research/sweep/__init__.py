"""One scenario over many settings and seeds: the work of `svep sweep`."""

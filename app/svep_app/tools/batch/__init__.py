"""Many scenario files, each to a result file: the work of `svep run`."""

"""Live zones: the core's zones on the wall clock, with real vehicles."""

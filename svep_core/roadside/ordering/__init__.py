"""Who passes first, and when."""

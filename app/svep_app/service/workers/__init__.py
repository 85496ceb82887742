"""Other processes, for work that would hold up the live zones."""

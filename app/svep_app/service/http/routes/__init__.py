"""The API, one resource to a file."""

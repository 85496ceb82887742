"""The vehicle SDK."""

"""Measurements and acceptance checks. They are not part of the installed package."""

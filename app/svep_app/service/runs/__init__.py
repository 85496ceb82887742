"""Scenarios and single games that users submit, which workers play."""

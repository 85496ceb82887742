"""Requests, sockets and calls, carried to the process that can answer them."""

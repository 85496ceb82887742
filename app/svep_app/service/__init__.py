"""The service: HTTP and WebSockets around the core's zones, runs and games."""

"""The HTTP and WebSocket server: its socket, its application and its routes."""

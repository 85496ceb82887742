"""Many nodes as one service, on NATS JetStream. Only `settings` and `profile` may be imported without it."""

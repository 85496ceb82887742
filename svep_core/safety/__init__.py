"""All that the guarantee rests on. Everything else proposes, and only this package says yes. See docs/safety.md."""

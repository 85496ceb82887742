"""An exhaustive check of the commit protocol. docs/safety.md says what it covers."""

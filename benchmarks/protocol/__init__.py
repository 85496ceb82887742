"""An exhaustive check of the commit protocol. docs/explanation/safety.md says what it covers."""

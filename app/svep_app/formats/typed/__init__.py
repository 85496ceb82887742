"""JSON and YAML as people type them: what is unambiguous is accepted, and the rest gets its line and a hint."""

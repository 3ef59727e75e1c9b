"""Scenarios: the schema, and reading layers of TOML into it."""

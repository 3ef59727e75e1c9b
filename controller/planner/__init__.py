"""Deciding when thrusters fire."""

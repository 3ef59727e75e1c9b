"""Flight software. It is handed the time and its measurements: it has no clock, I/O, thread or randomness."""

from controller import orbit

__all__ = ["orbit"]

"""The wheel servos: a wheel's observer, limits and trips. They are the same whoever's software flies."""

"""Orbits as files, plans and summaries."""

"""Questioning outside software with made-up readings, to name a mistake before any flight."""

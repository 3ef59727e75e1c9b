"""The one place that decides impulses: those that unload the wheels, and those that correct the orbit."""

"""The guard: a process beside the loop that owns every link, and coasts the wheels if the loop falls silent."""

"""Serial and CAN links. Every read and write has a deadline, on the clock `time.perf_counter`."""

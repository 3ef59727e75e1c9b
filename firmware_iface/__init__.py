"""What the controller and the hardware say to each other. Internal: see docs/api.md for what is public."""

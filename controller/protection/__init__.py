"""The controller's own checks, of its attitude sensor and of how the body answers. The servos check the wheels."""

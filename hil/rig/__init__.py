"""The rig: whatever stands on the other side of the controller."""

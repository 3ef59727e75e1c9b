"""The judge. It works from the truth, the scenario and the commands, with none of the controller's maths or state."""

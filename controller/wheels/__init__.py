"""The wheels as the controller sees them: how a demand is shared among them, and what they can give."""

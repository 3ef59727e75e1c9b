class LinkError(Exception):
    """A link cannot be opened or has failed, or the device on it cannot be used. Says what to try."""

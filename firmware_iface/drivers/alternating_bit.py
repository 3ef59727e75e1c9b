"""Dating the replies of a device whose protocol has one bit for a sequence number."""


class AlternatingBit:
    """The bit changes only once it is answered. So a reply, however late, is never taken for a newer one."""

    def __init__(self) -> None:
        self._bit = False
        self._first_asked_at: float | None = None

    def ask(self, now: float) -> bool:
        """Returns the bit to send with a request."""
        if self._first_asked_at is None:
            self._bit = not self._bit
            self._first_asked_at = now
        return self._bit

    def answer(self, bit: bool) -> float | None:
        """Returns when a reply with this bit was first asked for, or None if it answers an older request."""
        if bit != self._bit:
            return None
        asked_at = self._first_asked_at
        self._first_asked_at = None
        return asked_at

"""Dating the replies of a device whose protocol has one bit for a sequence number."""

_DOUBT = 0.05  # s: by as much as this, a reply to a request that was repeated may be older than it seems


class AlternatingBit:
    """The bit changes only once it is answered, so a late reply is never taken for that of a newer request."""

    def __init__(self) -> None:
        self._bit = False
        self._unanswered = 0  # requests with that bit
        self._first_at = self._last_at = 0.0

    def ask(self, now: float) -> bool:
        """Returns the bit to send with a request."""
        if not self._unanswered:
            self._bit = not self._bit
            self._first_at = now
        self._unanswered += 1
        self._last_at = now
        return self._bit

    def is_awaited(self, bit: bool) -> bool:
        return bit == self._bit and self._unanswered > 0

    def take_reply(self) -> float | None:
        """Notes the awaited reply, and returns when it was asked for. After many tries, that is None."""
        is_dated = self._unanswered <= 2 or self._last_at - self._first_at <= _DOUBT
        self._unanswered = 0
        return self._last_at if is_dated else None

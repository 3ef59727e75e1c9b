_LONGEST = 300  # bytes


class LineDecoder:
    """Whole lines of text, in a bounded buffer."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[str]:
        *lines, rest = (self.pending + data).split(b"\n")
        self.pending = rest[-_LONGEST:]
        return [line[-_LONGEST:].decode("latin-1").strip("\r") for line in lines]

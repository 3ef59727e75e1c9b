"""What the writing and the reading side share."""

import zlib

VERSION = 3
MAGIC = b"\x89MCAP0\r\n"

HEADER = "wheelbench"  # these two name metadata records
SUMMARY = "wheelbench.summary"
TRACES = "wheelbench.traces"  # the history of what each expectation bounds, for the report
SPARE_HEADER = "wheelbench.spare"  # the header again, at the other end of the file
LOSS = "wheelbench.loss"  # in a copy, where the original was damaged
CHECKSUM = "crc32"  # a key of each metadata record, as MCAP gives them no checksum
GIVEN = "given"  # the kind of a message on /events that holds commands, where record.rate may leave their tick out
TOPICS = TELEMETRY, CONTROLLER, EVENTS = "/telemetry", "/controller", "/events"  # channels 1, 2 and 3

WRITER = "hil.recording.writer"  # the module of the writing process

# From the loop to the writing process: pickles, each of one of these kinds and its content.
# DRAFT has the ticks of a block that is not yet whole, which TICKS gives again.
OPEN, TICKS, DRAFT, EVENT, FLUSH, CLOSE = range(6)


def checksum(name: str, values: dict[str, str]) -> str:
    texts = [name, *(text for pair in sorted(values.items()) for text in pair)]
    crc = zlib.crc32("\0".join(texts).encode())
    return f"{crc:08x}"

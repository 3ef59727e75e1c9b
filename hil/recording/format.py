"""What the writing and the reading side share."""

import struct

VERSION = 1

HEADER, SUMMARY = "wheelbench", "wheelbench.summary"  # metadata records
TOPICS = TELEMETRY, CONTROLLER, EVENTS = "/telemetry", "/controller", "/events"  # channels 1, 2 and 3

# From the loop to the writing process: a kind, a time and a length, then that many bytes.
FRAME = struct.Struct("<BdI")
OPEN, ROWS, CONTROL, EVENT, CLOSE = range(5)

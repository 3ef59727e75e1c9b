"""The VectorNav VN-100's ASCII protocol."""

import math
import re
from binascii import crc_hqx
from functools import reduce
from operator import xor

from firmware_iface.messages import Quaternion, Vector
from firmware_iface.protocols.attitude import from_angles

RATES = (1, 2, 4, 5, 10, 20, 25, 40, 50, 100, 200)
MODEL = 1  # these four are registers
STREAM_TYPE = 6
STREAM_RATE = 7
FILTER = 35
HEADING_MODES = {"0": "absolute", "1": "relative", "2": "indoor"}  # the second field of FILTER
QMR = 8  # these two are types of stream
YMR = 14
LINE_BYTES = {QMR: 135, YMR: 122}
_ATTITUDE_FIELDS = {"VNQMR": 4, "VNRRG,15": 4, "VNYMR": 3, "VNRRG,27": 3}


def framed(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode(), 0):02X}\r\n".encode()


def body_of(line: str) -> str:
    """Returns a line's body, or "" unless its checksum, of either kind, is right."""
    found = re.search(r"\$([^$*]+)\*([0-9A-F]{4}|[0-9A-F]{2})$", line)
    if not found:
        return ""
    body = found[1].encode("latin-1")
    return (
        found[1]
        if int(found[2], 16) == (crc_hqx(body, 0) if len(found[2]) == 4 else reduce(xor, body))
        else ""
    )


def motion_in(body: str) -> tuple[Quaternion, Vector] | None:
    """Returns the attitude and the rate, against north, east and down. Fields after the rate are ignored."""
    for head, count in _ATTITUDE_FIELDS.items():
        if body.startswith(f"{head},"):
            try:
                *turn, _, _, _, _, _, _, p, q, r = map(float, body[len(head) + 1 :].split(",")[: count + 9])
            except ValueError:
                return None
            if len(turn) != count or not math.isfinite(sum(turn) + p + q + r):
                return None
            if count == 3:
                return from_angles(*map(math.radians, turn)), (p, q, r)
            x, y, z, w = turn
            length = math.hypot(*turn)
            return (
                ((w / length, x / length, y / length, z / length), (p, q, r))
                if abs(length - 1) < 0.01
                else None
            )
    return None

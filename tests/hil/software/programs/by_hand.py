"""The framing again, from docs/software-protocol.md and with nothing of wheelbench's. It damps the body's rate.

Its argument names one thing to do wrong, at tick 3 where that is not in the greeting. With `tcp` it listens instead.
"""

import socket
import struct
import sys
import zlib

wrong = sys.argv[1] if sys.argv[1:] else ""
source, sink = sys.stdin.buffer, sys.stdout.buffer
if wrong == "tcp":
    with socket.create_server(("127.0.0.1", 0)) as server:
        print(server.getsockname()[1], flush=True)
        source = sink = server.accept()[0].makefile("rwb")
conventions = b"units=SI quaternion=wxyz rotation=body-to-inertial vectors=body torque=on-wheel\0"


def send(kind, tick, payload):
    is_wrong = kind == b"R" and tick == 3
    tick += is_wrong and wrong == "tick"
    payload += b"\0" * (is_wrong and wrong == "length")
    frame = b"\x89WB" + kind + struct.pack("<HI", len(payload), tick) + payload
    frame += struct.pack("<I", zlib.adler32(frame) ^ (is_wrong and wrong == "checksum"))
    sink.write({"twice": 2 * frame, "short": frame[:-1]}.get(wrong, frame) if is_wrong else frame)
    sink.flush()


sink.write(b"Booting \x89W...\n" * (wrong == "banner"))
while header := source.read(10):
    kind, length, tick = struct.unpack("<3xcHI", header)
    payload = source.read(length)
    assert struct.unpack("<I", source.read(4)) == (zlib.adler32(header + payload),)
    if kind == b"H":
        assert payload.startswith(b"\1\0\0\0" + conventions)
        config = payload[4 + len(conventions) :]
        wheels, telemetry = struct.unpack_from("<ii", config)
        axes = struct.unpack_from(f"<{3 * wheels}d", config, 12 + 8 * 16)
        said = conventions.replace(b"wxyz", b"xyzw") if wrong == "conventions" else conventions
        send(b"W", tick, struct.pack("<Hh", 2 if wrong == "version" else 1, 0) + said)
    else:
        values = struct.unpack(f"<21d{wheels}B{wheels}d5Bi7d", payload)
        rate = values[5:8]
        torques = [0.02 * sum(a * b for a, b in zip(axes[3 * i :], rate)) for i in range(wheels)]
        reply = [*torques, *[0.0] * 7, *values[1:5], *[values[0]] * telemetry]
        send(b"R", tick, struct.pack(f"<{len(reply)}dB", *reply, 0))

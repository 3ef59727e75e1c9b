"""The process that writes a recording, so that neither the disk nor the encoding can hold up a tick.

It answers with one line once the file is open, and with one more if it fails.
"""

import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

from hil.recording import format
from hil.recording.encoding import control_messages, telemetry_messages
from hil.recording.mcap_file import McapFile
from hil.recording.schemas import schemas
from hil.system import processes
from hil.system.aliases import Json
from hil.system.errors import cause

_FLUSH_EVERY = 0.45  # s of the run's own time, so that the same run gives the same bytes
_TICKS_AT_ONCE = 1000  # their text then fits in the processor's cache


def _received(stream: IO[bytes]) -> Iterator[tuple[int, Any]]:
    with suppress(EOFError, pickle.UnpicklingError):  # the loop's process may be killed in mid-message
        while True:
            yield pickle.load(stream)


def _write(file: IO[bytes], opening: Json, received: Iterator[tuple[int, Any]]) -> None:
    names = opening["columns"]
    flushed_at = -_FLUSH_EVERY
    mcap = McapFile(file, opening["header"], schemas(names))
    mcap.flush()
    print(flush=True)

    for kind, content in received:
        if kind == format.EVENT:
            mcap.add(format.EVENTS, [content[0]], [content[1]])
        elif kind == format.TICKS:
            rows, controls = content
            for start in range(0, len(rows), _TICKS_AT_ONCE):
                span = slice(start, start + _TICKS_AT_ONCE)
                mcap.add(format.CONTROLLER, rows[span, 0], control_messages(controls, span))
                mcap.add(format.TELEMETRY, rows[span, 0], telemetry_messages(names, rows[span]))
                mcap.end_chunk_if_full()
            if rows[-1, 0] >= flushed_at + _FLUSH_EVERY:
                mcap.flush()
                flushed_at = rows[-1, 0]
        elif kind == format.FLUSH:
            mcap.flush()
        elif kind == format.CLOSE:
            mcap.add_summary(content)
    mcap.finish()
    os.fsync(file.fileno())


def main() -> None:
    received = _received(sys.stdin.buffer)
    for _, opening in received:
        if "started" in opening["header"]:  # in real time
            processes.give_way()
        try:
            with open(opening["path"], "xb") as file:
                _write(file, opening, received)
        except OSError as error:
            os.write(sys.stdout.fileno(), f"{cause(error)}\n".encode())
            return

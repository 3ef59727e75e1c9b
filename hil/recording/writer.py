"""The process that writes a recording, so that neither the disk nor the encoding can hold up a tick.

It answers with one line once the file is open, and with one more if it fails. One thread reads from the loop,
several encode and compress, and the main one writes their chunks in order.
"""

import os
import pickle
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import Queue
from typing import IO, Any

from firmware_iface.common import platforms
from hil.recording import format
from hil.recording.chunks import Chunk, ChunkPacker
from hil.recording.encoding import tick_messages
from hil.recording.mcap_file import McapFile
from hil.system.aliases import Json
from hil.system.errors import cause

_MOST_THREADS = 4  # more would only wait for the interpreter
_MOST_ROWS = 4000  # that gather for one thread, so that little waits here behind a slow disk
_WRITE_BACK_EVERY = 4_000_000  # bytes


def _received(stream: IO[bytes]) -> Iterator[tuple[int, Any]]:
    with suppress(EOFError, pickle.UnpicklingError):  # the loop's process may be killed in mid-message
        while True:
            yield pickle.load(stream)


def _packed(names: Sequence[str], events: Sequence[Any], blocks: Sequence[Any]) -> list[Chunk]:
    packer = ChunkPacker()
    if events:
        packer.add(format.EVENTS, *zip(*events))
    for rows, controls in blocks:
        messages = tick_messages(names, rows, controls)
        packer.add_ticks((format.CONTROLLER, format.TELEMETRY), rows[:, 0], messages)
    return packer.take()


def _jobs(
    names: Sequence[str], received: Iterator[tuple[int, Any]], pool: ThreadPoolExecutor
) -> Iterator[tuple[int, Any]]:
    """Yields what is to be written, in order. Only the loop says where a chunk ends, so no thread's timing does."""
    events: list[Any] = []
    blocks: list[Any] = []
    draft: list[Any] = []
    row_count = 0
    summary = None
    for kind, content in received:
        if kind == format.EVENT:
            events.append(content)
        elif kind == format.TICKS:
            blocks.append(content)
            row_count += len(content[0])
            draft = []
        elif kind == format.DRAFT:
            draft = content or draft
            yield kind, pool.submit(_packed, names, events[:], blocks + draft)
        elif kind == format.CLOSE:
            summary = content
        if (kind == format.FLUSH and (events or blocks)) or row_count >= _MOST_ROWS:
            yield format.FLUSH, pool.submit(_packed, names, events, blocks)
            events = []
            blocks = []
            row_count = 0

    # A draft is left only if the loop's process died.
    yield format.FLUSH, pool.submit(_packed, names, events, blocks + draft)
    if summary:
        yield format.CLOSE, summary


def _ahead(items: Iterator[Any], count: int) -> Iterator[Any]:
    """Yields the items, which a thread takes up to `count` ahead."""
    queue: Queue[Any] = Queue(count)
    outcome: Future[None] = Future()

    def take() -> None:
        try:
            for item in items:
                queue.put(item)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)
        queue.put(None)

    threading.Thread(target=take, daemon=True).start()
    yield from iter(queue.get, None)
    outcome.result()


def _write(file: IO[bytes], opening: Json, received: Iterator[tuple[int, Any]]) -> None:
    mcap = McapFile(file, opening["header"], opening["schemas"])
    print(flush=True)
    threads = min(platforms.core_count(), _MOST_THREADS)
    jobs = _jobs(opening["columns"], received, ThreadPoolExecutor(threads))
    written_back = 0
    for kind, content in _ahead(jobs, 2 * threads):
        if kind == format.CLOSE:
            mcap.add_summary(*content)
        elif kind == format.DRAFT:
            mcap.add_draft(content.result())
        else:
            mcap.add_chunks(content.result())
        if (fresh := file.tell() - written_back) > _WRITE_BACK_EVERY:
            platforms.start_storing(file, written_back, fresh)
            written_back += fresh
    mcap.finish()
    os.fsync(file.fileno())


def main() -> None:
    received = _received(os.fdopen(os.dup(0), "rb"))
    for _, opening in received:
        if "started" in opening["header"]:  # in real time
            platforms.lower_priority()
        try:
            with open(opening["path"], "xb") as file:
                _write(file, opening, received)
        except OSError as error:
            os.write(sys.stdout.fileno(), f"{cause(error)}\n".encode())
        os._exit(0)  # the run is waiting, and a thread may still be reading

"""JSON lines between the server and the loop. Threads do the waiting, so that neither can hold up the other."""

import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO

import orjson

from hil.system.aliases import Json


class Outbox:
    def __init__(self, stream: IO[bytes]) -> None:
        self._queue: SimpleQueue[bytes] = SimpleQueue()
        self._thread = threading.Thread(target=self._write, args=[stream], daemon=True)
        self._thread.start()

    @property
    def is_backed_up(self) -> bool:
        return self._queue.qsize() > 200

    def send(self, **message: object) -> None:
        self._queue.put(orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_APPEND_NEWLINE))

    def close(self) -> None:
        self._queue.put(b"")
        self._thread.join(2.0)

    def _write(self, stream: IO[bytes]) -> None:
        with suppress(OSError), stream:
            while line := self._queue.get():
                stream.write(line)
                stream.flush()


def listen(stream: IO[bytes], take: Callable[[Json], object]) -> None:
    """Calls `take` with each message, from a thread. The last one is {"closed": True}."""

    def read() -> None:
        try:
            for line in stream:
                if line.endswith(b"\n"):
                    take(orjson.loads(line))
        finally:
            take({"closed": True})

    threading.Thread(target=read, daemon=True).start()

"""Tripping the guard when the console's server is suspended or dies, as nobody could then press SAFE.

This runs in threads of the loop's process, so it does not wait for a tick.
"""

import time
from collections.abc import Callable
from contextlib import suppress

from hil.console.pipes import Outbox
from hil.system.aliases import Json

_LOOK_EVERY = 0.1  # s; a third of the time within which a wheel must coast


class ServerWatch:
    def __init__(self, trip: Callable[[], bool], outbox: Outbox, pass_on: Callable[[Json], object]) -> None:
        """`trip` returns False if there is no guard yet."""
        self._trip = trip
        self._outbox = outbox
        self._pass_on = pass_on

    def take(self, message: Json) -> None:
        """Takes a message from the server."""
        if "suspending" in message:
            self._trip()
            self._outbox.send(coasting=True)
            return
        self._pass_on(message)
        if "closed" in message:
            self._trip()

    def follow(self, server: int) -> None:
        """Trips once each time that the server is stopped. SIGSTOP lets it say nothing, so the system is asked."""
        import psutil

        has_tripped = False
        with suppress(psutil.Error):  # it has died
            process = psutil.Process(server)
            while True:
                has_tripped = process.status() == psutil.STATUS_STOPPED and (has_tripped or self._trip())
                time.sleep(_LOOK_EVERY)

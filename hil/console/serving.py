"""Starts the console's server and its loop, and shuts both down."""

import asyncio
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn

from firmware_iface.common import units
from hil.console.access import AccessControl
from hil.console.app import Routes
from hil.console.loop_process import LoopProcess
from hil.console.telemetry import Telemetry
from hil.scenario.checks import MAX_TICKS
from hil.scenario.schema import Scenario
from hil.system.errors import InputError, cause

_LONGEST = 1e7  # s. The sky's table is made ahead, for the whole of a run
_LAST_FRAME_WITHIN = 0.2  # s; four of a stream's frames


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # on a signal the wheels must coast first, not after the last client has left


def listening(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {cause(error)}; try --port 0") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Nagle's algorithm would add 40 ms
    return listener


def _open_ended(scenario: Scenario) -> Scenario:
    """Runs until stopped. Expectations assume no operator, and a maneuver is flown only once one confirms it."""
    duration = min(_LONGEST, MAX_TICKS / scenario.controller.rate - 1)
    return scenario.changed(duration=duration, expect=[], vary=[], maneuver=None)


async def serve(
    scenario: Scenario,
    listener: socket.socket,
    host: str,
    *,
    armed: bool,
    priority: bool,
    out: Path | None,
    signals: list[int],
    ready: Callable[[str], None],
) -> LoopProcess:
    """Serves until a signal's number appears in `signals`. Calls `ready` with the URL once the loop runs."""
    flown = _open_ended(scenario)
    telemetry = Telemetry(scenario)
    token = secrets.token_urlsafe(24)
    loop = LoopProcess(flown, telemetry, armed, priority, out)
    try:
        units.registry()  # loads pint now, and not while a SAFE waits
        access = AccessControl(Routes(flown, telemetry, loop).app(), token, host, loop.attend)
        server = _Server(
            uvicorn.Config(
                access,
                lifespan="off",
                log_level="critical",
                proxy_headers=False,
                ws_max_size=1024,
                ws_per_message_deflate=False,
                timeout_graceful_shutdown=1,
            )
        )
        while not (telemetry.row or loop.ended.is_set() or signals):
            await asyncio.sleep(0.01)
        if telemetry.row:
            serving = asyncio.create_task(server.serve([listener]))
            shown = (
                socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
            )
            ready(f"http://{shown}:{listener.getsockname()[1]}/?token={token}")
            while not (signals or serving.done()):
                await asyncio.sleep(0.01)
            await loop.close()
            await asyncio.sleep(_LAST_FRAME_WITHIN)  # so that each page learns how the run ended
            server.should_exit = True
            await serving
    finally:
        await loop.close()
    return loop

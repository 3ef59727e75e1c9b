"""The process that runs a user's Python class. It speaks the protocol as any program does.

So a class that hangs or crashes is named like one, starts afresh for each run, and cannot reach the truth.
"""

import json
import math
import os
import sys
import traceback
from types import TracebackType
from typing import IO, Any

import numpy as np

from firmware_iface.messages import Actuators, Mode, Output, Sensors, Status
from firmware_iface.protocols import software as protocol
from firmware_iface.protocols.software import CHECKSUM, HEADER, Config, Kind, Layout, fields_of
from hil.system.errors import InputError
from hil.system.inputs import reporting_files
from hil.system.user_code import class_named

_NOT_THE_USERS = ("hil.", "firmware_iface.", "pkgutil", "importlib")


class _Parameters(dict[str, float]):
    """Notes which have been read. A look at all of them counts for each."""

    def __init__(self, values: dict[str, float]) -> None:
        super().__init__(values)
        self.unread = list(values)

    def _read(self, name: str) -> None:
        self.unread = [each for each in self.unread if each != name]

    def __getitem__(self, name: str) -> float:
        self._read(name)
        return super().__getitem__(name)

    def get(self, name: str, otherwise: Any = None) -> Any:
        self._read(name)
        return super().get(name, otherwise)

    def items(self) -> Any:
        self.unread = []
        return super().items()

    def __iter__(self) -> Any:
        return (name for name, _ in self.items())


def _structure(holder: type, *more: str) -> Any:
    """Returns a class with the fields that a record shares, and no others, so that a misspelt one is an error."""

    def fill(self: object, values: dict[str, Any]) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    def show(self: object) -> str:
        return f"{holder.__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    names = (*(field.name for field in fields_of(holder)), *more)
    return type(holder.__name__, (), {"__slots__": names, "__init__": fill, "__repr__": show})


def _read_frame(requests: IO[bytes]) -> tuple[int, bytes]:
    """Returns a frame's tick and payload, and exits at the end of the input. A pipe damages nothing."""
    if len(header := requests.read(HEADER.size)) < HEADER.size:
        sys.exit()
    _, _, length, tick = HEADER.unpack(header)
    return tick, requests.read(length + CHECKSUM.size)[:length]


def _serve(kind: Any, requests: IO[bytes], replies: IO[bytes]) -> None:
    tick, payload = _read_frame(requests)
    config, values = protocol.read_hello(payload)
    parameters = _Parameters(values)
    given = _structure(Config, "parameters")(
        config | {"output": Output(config["output"]), "parameters": parameters}
    )
    software = kind() if kind.__init__ is object.__init__ else kind(given)
    replies.write(protocol.frame(Kind.WELCOME, tick, protocol.greeting()))

    sensors_layout, out_layout, status_layout = (
        Layout(each, config) for each in (Sensors, Actuators, Status)
    )
    sensors_of, out_of, status_of = map(_structure, (Sensors, Actuators, Status))
    no_commands = bytes(out_layout.size)
    while True:
        tick, payload = _read_frame(requests)
        sensors = sensors_of(sensors_layout.unpack(payload))
        sensors.mode = Mode(sensors.mode)
        out = out_of(out_layout.unpack(no_commands))
        out.wheel[:] = math.nan
        status = status_of(
            {"attitude": np.full(4, math.nan), "telemetry": np.full(protocol.MOST_TELEMETRY, math.nan)}
        )
        if software.step(sensors, out, status) is not None and not tick:
            print("wheelbench: what `step` returns is ignored, so put your commands in `out`")
        telemetry = [*status.telemetry, *[math.nan] * protocol.MOST_TELEMETRY][: config["telemetry_count"]]
        unread = [*values].index(parameters.unread[0]) + 1 if parameters.unread else 0
        payload = out_layout.pack({name: getattr(out, name) for name in out.__slots__})
        payload += status_layout.pack({"attitude": status.attitude, "telemetry": telemetry})
        replies.write(protocol.frame(Kind.REPLY, tick, payload + protocol.UNREAD.pack(unread)))


def main() -> None:
    name, folder, working_folder, path = json.loads(sys.argv.pop())
    sys.path += [each for each in path if each not in sys.path]  # the caller's, such as pytest's
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr  # which holds back no line that a crash would lose
    has_terminal = os.isatty(2)  # as with --debug, and `breakpoint()` then works
    os.dup2(2 if has_terminal else os.open(os.devnull, os.O_RDONLY), 0)
    try:
        with reporting_files():
            _serve(class_named("software.python", name, [folder, working_folder]), requests, replies)
    except InputError as error:
        if (cause := error.__context__) and (_users_frames(cause) or isinstance(cause, SyntaxError)):
            traceback.print_exception(cause.with_traceback(_users_frames(cause)))
        sys.exit(str(error))
    except Exception as error:
        traceback.print_exception(error.with_traceback(_users_frames(error)))
        sys.exit(1)


def _users_frames(error: BaseException) -> TracebackType | None:
    """Returns the traceback from the first frame that is not ours, or the importer's."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frames = frames.tb_next
    return frames

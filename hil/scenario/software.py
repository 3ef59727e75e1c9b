"""The keys of `[software]`."""

import os
import re
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import model_validator

from firmware_iface.common import keys
from firmware_iface.common.keys import KeyProblem, Section, integer, names, number, text
from firmware_iface.protocols.software import LONGEST_NAME, MOST_PARAMETERS, MOST_TELEMETRY

_NAME = re.compile(rf"[A-Za-z_][A-Za-z0-9_]{{0,{LONGEST_NAME - 1}}}")
_SOCKET = re.compile(r"socket://[^/]{1,255}:[0-9]{1,5}")


class Software(Section):
    """Flight software of your own, in our controller's place. Give one of `command`, `python` and `link`."""

    alternatives = ((("command",), ("python",), ("link",)),)

    command: tuple[str, ...] | None = keys.command_line(
        "A program and its arguments. It is started afresh for each run, with no shell."
    )
    python: str | None = text(None, "`module:Class`: a Python class, found as `controller.law` is.")
    folder: str | None = keys.folder_of(
        ("command", "python"), "Where it is looked for, and runs. Without it, beside the file that names it."
    )
    link: str | None = text(None, "A board: a serial port such as `/dev/ttyACM0`, or `socket://HOST:PORT`.")
    baud: int | None = integer(None, 300, 20_000_000, "The speed of that serial port. Without it, 115200.")
    output: Literal["torque", "voltage", "speed"] = text("torque", "What it commands of each wheel.")
    parameters: dict[str, float] = keys.parameters(
        "Named numbers for it. `--set software.parameters.NAME=…` and `[[vary]]` reach them."
    )
    telemetry: tuple[str, ...] = names(
        f"Names for up to {MOST_TELEMETRY} numbers that it reports. Each becomes a column `software_NAME`."
    )
    timeout: float = number(5.0, "s", 1e-3, 86_400, "How long a reply may take, on the wall clock.")
    start_time: float = number(
        0.0,
        "s",
        -1e12,
        1e12,
        "What its clock reads at t = 0. A large value shows a time that is held in a float.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.command or self.python or self.link):
            raise KeyProblem("command", 'is missing: give command = ["./software"], or python, or link')
        if self.command and not self.command[0].strip():
            raise KeyProblem("command", "must begin with the program's name")
        if self.python and not all(map(str.strip, self.python.partition(":"))):
            raise KeyProblem("python", 'must be module:Class, such as "software:Controller"')
        if (
            self.link
            and self.link.startswith(("can:", "emulated:", "socket:"))
            and not _SOCKET.fullmatch(self.link)
        ):
            raise KeyProblem("link", "must be a serial port, or socket://HOST:PORT")
        _check_names("parameters", self.parameters, MOST_PARAMETERS)
        _check_names("telemetry", self.telemetry, MOST_TELEMETRY)
        return self

    @property
    def name(self) -> str:
        """What to call it in a message."""
        return self.python or self.link or os.path.basename((self.command or [""])[0])


def _check_names(key: str, given: Iterable[str], most: int) -> None:
    seen = set()
    for name in given:
        if not _NAME.fullmatch(name):
            raise KeyProblem(
                key, f'"{name[:60]}" must be a name as in C, of at most {LONGEST_NAME} letters, digits and _'
            )
        if name in seen:
            raise KeyProblem(key, f'"{name}" is there twice')
        seen.add(name)
    if len(seen) > most:
        raise KeyProblem(key, f"has {len(seen)} names, and the limit is {most}")

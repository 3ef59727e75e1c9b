"""One run of outside software, from its greeting to its end. Each way in which it can fail is named here."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, Self

from firmware_iface.messages import ZERO, Actuators, Output, Sensors, Status
from firmware_iface.protocols import software as protocol
from firmware_iface.protocols.software import CHECKSUM, HEADER, MAGIC, Kind, Layout
from hil.scenario.schema import Scenario
from hil.software.channels import Channel, Closed, Printed, ending_in_words, open_channel
from hil.system.errors import WheelbenchError
from hil.system.text import printable

_LEAST_TO_START = 5.0  # s, however short the timeout of a tick
_GREET_EVERY = 1.0  # s
_LOOK_EVERY = 0.02  # s: a stop is noticed this soon, and the guard hears that the loop is alive
_MOST_NOISE = 1_000_000  # bytes before the greeting
_LAST_LINES = 12
_LAST_CHARACTERS = 1500


class Interrupted(Exception):
    """The wait for the software was given up, as the run is to stop."""


class SoftwareError(WheelbenchError):
    """Outside software has failed. `cause` is that of the event `software_failed`."""

    exit_status = 1

    def __init__(self, cause: str, what: str, tick: int | None = None, error_output: str = "") -> None:
        super().__init__(cause, what, tick, error_output)
        self.cause = cause
        self.what = what
        self.tick = tick
        self.error_output = error_output

    def __str__(self) -> str:
        when = "before the first tick" if self.tick is None else f"at tick {self.tick}"
        printed = f".\nThe end of its output:\n{self.error_output}" * bool(self.error_output)
        return printable(f"the software failed {when} ({self.cause}): {self.what}{printed}")

    @property
    def details(self) -> dict[str, float | str]:
        at: dict[str, float | str] = {} if self.tick is None else {"tick": self.tick}
        return {"cause": self.cause, **at, "error_output": self.error_output}


def config_of(scenario: Scenario) -> dict[str, Any]:
    """Returns the fields of the protocol's `Config`."""
    assert scenario.software
    wheels = scenario.believed_wheels
    return {
        "wheel_count": len(wheels),
        "telemetry_count": len(scenario.telemetry),
        "output": Output[scenario.software.output.upper()],
        "period": 1 / scenario.controller.rate,
        "inertia": scenario.spacecraft.tensor,
        "max_dipole": scenario.magnetorquers.limits if scenario.magnetorquers else ZERO,
        "thruster_torque": scenario.thrusters.torques if scenario.thrusters else ZERO,
        "wheel_axis": [wheel.axis for wheel in wheels],
        "wheel_inertia": [wheel.inertia for wheel in wheels],
        "max_torque": [wheel.top_torque for wheel in wheels],
        "max_speed": [wheel.top_speed for wheel in wheels],
    }


class Session:
    """Entering it starts the software afresh and greets it. Leaving it, by whatever way, leaves no process behind.

    A method raises SoftwareError as soon as it knows of a failure, so that the wheels can coast. Leaving then adds
    how the program ended, and what it had printed. While it waits it calls `stopping`, and gives up if that is true.
    """

    def __init__(self, scenario: Scenario, stopping: Callable[[], object] = bool) -> None:
        assert scenario.software
        self.software = scenario.software
        self.config = config_of(scenario)
        self.printed = Printed()
        self.is_waiting = False  # for a reply
        self._stopping = stopping
        self._is_debugged = scenario.provenance.debug_option
        self._timeout = math.inf if self._is_debugged else self.software.timeout
        self._layouts = [Layout(each, self.config) for each in (Sensors, Actuators, Status)]
        self._reply_size = protocol.reply_size(self.config)
        self._channel: Channel | None = None
        self._arrived = b""
        self._tick: int | None = None  # the last that was asked
        self._asked_at = 0.0

    @property
    def descriptors(self) -> tuple[int, int] | None:
        """The pipes, if compiled code may use them from now on."""
        return self._channel.descriptors if self._channel and not self._arrived else None

    def __enter__(self) -> Self:
        try:
            self._channel = open_channel(self.software, self.printed, self._is_debugged)
        except Closed as error:
            raise SoftwareError("not_started", str(error)) from None
        try:
            self._greet()
            self._channel.note_greeting()
        except BaseException as error:
            self.__exit__(None, error, None)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        assert self._channel
        is_ending = isinstance(error, SoftwareError) and error.cause in ("crashed", "not_started")
        status = self._channel.close(is_sound=is_ending or not (error or self.is_waiting))
        if not isinstance(error, SoftwareError):
            return
        cause, what = error.cause, error.what
        if not what:  # its output has closed
            what = "it closed its output" if status is None else f"it {ending_in_words(status)}"
            if error.tick is None and not (status and status < 0):
                cause = "not_started"
                what += ", and never greeted"
        lines = str(self.printed)[-_LAST_CHARACTERS:].strip().splitlines()[-_LAST_LINES:]
        raise SoftwareError(cause, what, error.tick, printable("\n".join(lines))) from None

    # The greeting

    def _greet(self) -> None:
        """Sends HELLO, and checks the answer. Its tick counts the tries, as a board may miss the first."""
        assert self._channel
        hello = protocol.hello(self.config, self.software.parameters)
        timeout = max(self._timeout, _LEAST_TO_START)
        began = time.perf_counter()
        tries = noise = 0
        may_try_again = True
        try:
            while (waited := time.perf_counter() - began) < timeout and noise < _MOST_NOISE:
                if may_try_again and waited >= tries * _GREET_EVERY:
                    self._channel.send(protocol.frame(Kind.HELLO, tries, hello))
                    tries += 1
                    may_try_again = self._channel.may_lose_greeting
                self._receive(_LOOK_EVERY)
                skipped, answers = self._take_greetings()
                noise += skipped
                if tries - 1 in answers:
                    return _check_greeting(protocol.read_greeting(answers[tries - 1]))
                may_try_again &= not answers
        except Closed as error:
            if not (noise or self._arrived):
                raise SoftwareError("crashed" if not str(error) else "not_started", str(error)) from None
        self.printed.add(self._arrived)
        if noise or self._arrived:
            advice = "check software.baud" if self.software.link else "is it built with our framing?"
            raise SoftwareError(
                "bad_reply", f"it sent {noise + len(self._arrived)} bytes, and no greeting; {advice}"
            )
        if self.software.link:
            what = f"nothing answered on {self.software.link} in {timeout:g} s; check the board, and software.baud"
            raise SoftwareError("not_started", what)
        raise SoftwareError("hung", f"it did not greet within {timeout:g} s; does wb_start return?")

    def _take_greetings(self) -> tuple[int, dict[int, bytes]]:
        """Returns how many bytes were no greeting, such as a banner, and the payloads of those that were, by tick."""
        start = MAGIC + bytes([Kind.WELCOME])
        skipped = 0
        answers = {}
        while self._arrived:
            data = self._arrived
            place = data.find(start) if start in data else len(data.removesuffix(_beginning_of(start, data)))
            if not place:
                _, _, length, tick = HEADER.unpack_from(data.ljust(HEADER.size, b"\0"))
                if len(data) < (size := HEADER.size + length + CHECKSUM.size):
                    break
                if protocol.has_sound_checksum(data[:size]):
                    answers[tick] = data[HEADER.size : size - CHECKSUM.size]
                    self._arrived = data[size:]
                    continue
                place = size
            self.printed.add(data[:place])
            self._arrived = data[place:]
            skipped += place
        return skipped, answers

    # A tick

    def ask(self, tick: int, request: bytes, arrived: bytes = b"") -> None:
        """Sends a tick's frame, or what is left of it. `arrived` is what has been read of the reply already."""
        assert self._channel and not self.is_waiting
        self._tick = tick
        self._asked_at = time.perf_counter()
        self._arrived += arrived
        self.is_waiting = True
        try:
            self._channel.send(request)
        except Closed as error:
            raise SoftwareError("crashed", str(error), tick) from None

    def reply(self, wait: float = math.inf) -> bytes | None:
        """Returns the whole frame that answers `ask`, or None if that has not come after waiting so long."""
        expected = HEADER.pack(MAGIC, Kind.REPLY, self._reply_size, self._tick or 0)
        size = HEADER.size + self._reply_size + CHECKSUM.size
        now = time.perf_counter()
        late_at = now + wait
        is_last_look = False
        while True:
            if not expected.startswith(self._arrived[: HEADER.size]):
                raise SoftwareError("bad_reply", self._what_came(), self._tick)
            if len(self._arrived) >= size:
                break
            if is_last_look and now < self._asked_at + self._timeout:
                return None
            if is_last_look:
                raise self._silence(size)
            now = time.perf_counter()  # before the look, so that our own stall is not its fault
            left = min(late_at, self._asked_at + self._timeout) - now
            is_last_look = left <= 0
            try:
                self._receive(min(max(left, 0.0), _LOOK_EVERY))
            except Closed as error:
                raise SoftwareError("crashed", str(error), self._tick) from None
        whole, self._arrived = self._arrived[:size], self._arrived[size:]
        if not protocol.has_sound_checksum(whole):
            raise SoftwareError("bad_reply", "its reply has a wrong checksum", self._tick)
        self.is_waiting = False
        return whole

    def finish(self) -> None:
        """Waits for a reply that is still to come, so that software which hangs near the end is named too."""
        if self.is_waiting:
            self.reply()

    def step(self, sensors: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Returns its `Actuators` and its `Status` for these sensors, all by the C header's names. Nothing flies."""
        tick = 0 if self._tick is None else self._tick + 1
        request, actuators, status = self._layouts
        self.ask(tick, protocol.frame(Kind.SENSORS, tick, request.pack(sensors)))
        reply = self.reply() or b""
        return actuators.unpack(reply, HEADER.size), status.unpack(reply, HEADER.size + actuators.size)

    def _receive(self, wait: float) -> None:
        assert self._channel
        data = self._channel.receive(wait)
        self._arrived += data
        if not data and wait and self._stopping():
            raise Interrupted

    def _silence(self, size: int) -> SoftwareError:
        if self._arrived:
            return SoftwareError(
                "bad_reply", f"it sent only {len(self._arrived)} of a reply's {size} bytes", self._tick
            )
        what = (
            f"no reply came within software.timeout ({self._timeout:g} s); to stop in a debugger, add --debug"
        )
        return SoftwareError("hung", what, self._tick)

    def _what_came(self) -> str:
        """Returns what is wrong with the start of a reply."""
        magic, kind, length, tick = HEADER.unpack_from(self._arrived.ljust(HEADER.size, b"\0"))
        if magic != MAGIC or kind not in (Kind.REPLY, Kind.REJECT) or len(self._arrived) < HEADER.size:
            return (
                f"it sent {self._arrived[:60]!r}, which is no reply; only frames may go where the frames do"
            )
        if kind == Kind.REJECT:
            return "it could not read our frame, or has started again since its greeting"
        if tick != self._tick:
            return f"its reply is for tick {tick}; it must answer each tick exactly once"
        return f"its reply has {length} bytes of payload, and must have {self._reply_size}"


def _beginning_of(start: bytes, data: bytes) -> bytes:
    """Returns the longest beginning of `start` that the data ends with."""
    return next(start[:size] for size in range(len(start), -1, -1) if data.endswith(start[:size]))


def _check_greeting(greeting: protocol.Greeting) -> None:
    if greeting.version != protocol.VERSION:
        what = f"it speaks version {greeting.version} of the protocol, and we speak {protocol.VERSION}"
        raise SoftwareError("wrong_version", what + "; build it with the files of `wheelbench software new`")
    theirs, ours = greeting.conventions.split(), protocol.CONVENTIONS.split()
    if set(theirs) != set(ours):
        said = " ".join(each for each in theirs if each not in ours)[:200] or "less"
        wanted = " ".join(each for each in ours if each not in theirs) or protocol.CONVENTIONS
        raise SoftwareError("wrong_version", f"its conventions say {said}, and ours are {wanted}")
    if greeting.result:
        raise SoftwareError("not_started", f"it cannot fly: wb_start returned {greeting.result}")

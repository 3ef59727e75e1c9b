"""Host side of SimpleFOC's Commander: lines of text, with no checksum."""

import math
import re
import time
from collections import deque
from dataclasses import replace
from typing import Any

from firmware_iface.drivers.base import WheelDriver, WheelSample
from firmware_iface.links.base import Link
from firmware_iface.protocols.field_oriented import VQ_PER_VOLT
from firmware_iface.protocols.lines import LineDecoder

_NUMBER = r"-?\d{1,10}\.\d{3}"
_LAST_DIGIT = 0.001  # of a number as the board prints it
_BYTES_A_TICK = 9 + 5 + 10 + 13  # a target and a poll of the speed, and their replies
_MORE_FOR_THE_STATE = 48  # bytes by which the reply to MG7 is longer than that to MG5
_SHARE_OF_A_TICK = 0.7  # that a reply may take, and still be waited for
_SLOWEST_STATE = 0.02  # s; a reply that takes longer would leave the speed stale
_LOST_AFTER = 0.3  # s


class _TargetUnit:
    """Up to 2.3.5, a sketch that sets a phase resistance makes the target a current. Vq shows whether it has."""

    _MISMATCHES = 3  # in a row, since one may be a corrupt digit
    _DISTINCT = 0.02  # V

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._matched: float | None = None
        self._recent: deque[float] = deque(maxlen=3)
        self.mismatches = 0
        self.is_volts = False

    @property
    def is_amperes(self) -> bool:
        return self.mismatches >= self._MISMATCHES

    def sent(self, target: float) -> None:
        self._recent.append(target)

    def weigh(self, target: float, vq: float) -> None:
        if not self._gives(target, vq):
            # Vq is a pass of the sketch's loop behind the target.
            self.mismatches += not any(self._gives(earlier, vq) for earlier in self._recent)
        elif self._DISTINCT < abs(vq) < self._limit - self._DISTINCT:
            # A current can give the same number by chance, but not at two targets.
            self.mismatches = 0
            self._matched = self._matched or target
            self.is_volts |= abs(target - self._matched) > self._DISTINCT

    def _gives(self, target: float, vq: float) -> bool:
        return abs(min(max(target, -self._limit), self._limit) - vq) < 2.5 * _LAST_DIGIT


class SimpleFoc(WheelDriver):
    """The replies to MG5 and MG6 look alike, so the angle is taken from MG7, which gives the whole state."""

    cautions = (
        "SimpleFOC has no watchdog: if the host dies, it KEEPS ITS VOLTAGE. Add one to the sketch, as the bench "
        "guide explains. It reports no current, temperature or faults, so protection cannot see those.",
    )
    on_opening = (
        "Opening the port MAY MOVE THE MOTOR, armed or not: it resets many boards, and SimpleFOC then turns "
        "the motor to align its sensor."
    )
    patience = 10.0  # the library takes 4.1 s to start, and the bootloader and the sketch add to that

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._decoder = LineDecoder()
        self._motor = settings.letter
        self._limit = settings.max_voltage * VQ_PER_VOLT
        self._unit: _TargetUnit | None = None  # if the target may be a current
        self._listening = self._was_disabled = self._enabled = False
        self._enabling_since = math.inf  # until it confirms
        self._polled_at = 0.0
        self._unanswered_since = math.inf
        self._state_every = math.inf  # ticks
        self._ticks_since_state = 0
        self._state_due = 0.0
        self._has_unread_angle = False

    def _send(self, *commands: str) -> None:
        self.link.send("".join(f"{self._motor}{command}\n" for command in commands).encode())

    def greet(self) -> None:
        """Disables the motor, which starts enabled, and then asks for its settings.

        Before it listens, its buffer overflows, and an MR that lost its end would set a resistance.
        """
        if self._listening:
            self._listening = False
            self.link.send(b"#3\n")  # decimals
            self._send("MD0", "E0", "R", "MG5")
        else:
            self.link.send(f"\n{self._motor}E0\n@3\n".encode())  # replies that name their command

    def is_ready(self) -> bool:
        return super().is_ready() and self._was_disabled

    def why_not_ready(self) -> str:
        return f'{super().why_not_ready()}. It needs SimpleFOC 2.3 or later, with the motor bound to "{self._motor}"'

    def connect(self) -> None:
        """Connects, and times the round trip on the speed alone. What that leaves of a tick is for the angle."""
        super().connect()
        extra = self.serial_time(_MORE_FOR_THE_STATE)
        if extra > _SLOWEST_STATE:
            self.found["angle"] = "not read, as the baud rate is too low"
            return
        fits = self.typical_round_trip + extra < _SHARE_OF_A_TICK * self.period
        self._ticks_since_state = self._state_every = 1 if fits else math.ceil(10 * extra / self.period)
        self.ask()
        self.collect(time.perf_counter() + _LOST_AFTER)

    def wire_time(self) -> float:
        return self.serial_time(_BYTES_A_TICK)

    def request(self) -> bool:
        now = time.perf_counter()
        is_lost = now - self._unanswered_since > max(_LOST_AFTER, 2 * self.period)
        if not self._enabled and (is_lost or self._listening):
            self._unanswered_since = now
            self.greet()  # a board that has restarted has forgotten how to reply
        self._ticks_since_state += 1
        # The state takes longer than a fast tick. A speed that came right behind it would hide its angle.
        if self._has_unread_angle and self._state_every > 1:
            self._has_unread_angle = False
            return False
        if self.sample and not self._has_unread_angle:
            self.sample = replace(self.sample, angle=None)
        if now < self._state_due and self._state_every > 1:
            return True
        self._polled_at = now
        self._unanswered_since = min(self._unanswered_since, now)
        is_unit_unknown = self._enabled and self._unit and not self._unit.is_volts
        if is_unit_unknown or self._ticks_since_state >= self._state_every:
            self._ticks_since_state = 0
            self._state_due = now + self.typical_round_trip + 2 * self.serial_time(_MORE_FOR_THE_STATE)
            self._send("MG7")
        else:
            self._send("MG5")
        return True

    def collect(self, deadline: float) -> None:
        super().collect(deadline)
        self._has_unread_angle = False

    def receive(self, data: bytes) -> None:
        for line in self._decoder.feed(data):
            reply = line[1:] if line.startswith(self._motor) else ""
            if line == "@machine":
                self._listening = True
            elif re.fullmatch(f"R(0|{_NUMBER})", reply):
                self._take_resistance(reply[1:])
            elif re.fullmatch(f"MG{_NUMBER}", reply):
                self._take_sample(line, float(reply[2:]))
            elif re.fullmatch(f"MG{_NUMBER}(;{_NUMBER}){{6}}", reply):
                target, vq, *_, speed, angle = map(float, reply[2:].split(";"))
                self._check_unit(target, vq)
                self._take_sample(line, speed, angle)
                self._state_due = 0.0
                self._has_unread_angle = True
            elif reply == "E1":
                self._enabling_since = math.inf
            elif reply == "E0":
                # Unless we are enabling it, noise has turned another command into this one.
                self._was_disabled = True
                self._enabled &= self._enabling_since < math.inf

    def _take_resistance(self, printed: str) -> None:
        """Takes in the phase resistance that the board printed. A bare 0 means that none is set."""
        is_set = printed != "0"
        self.firmware = "SimpleFOC Commander"
        self._unit = _TargetUnit(self._limit) if is_set else None
        self.found["phase_resistance"] = f"{printed} Ω" if is_set else "not set"
        self.found["target"] = (
            "amperes up to 2.3.5, volts from 2.4; checked once it drives" if is_set else "volts"
        )

    def _check_unit(self, target: float, vq: float) -> None:
        if self._unit and self._enabled and self._enabling_since == math.inf:  # otherwise Vq is stale
            self._unit.weigh(target, vq)
            if self._unit.is_amperes:
                self.failure = (
                    "it takes the target as a current: remove phase_resistance from the sketch, or use 2.4"
                )

    def _take_sample(self, line: str, speed: float, angle: float | None = None) -> None:
        # It was measured before the line set out. Over USB the line takes no time, whatever the baud rate.
        at = max(time.perf_counter() - self.serial_time(len(line) + 2), self._polled_at)
        step = max(self.float_angle_step(angle or 0.0), _LAST_DIGIT)
        self.sample = WheelSample(at, speed, angle=angle, angle_step=step)
        self.answered = True
        self._unanswered_since = math.inf

    def drive(self, voltage: float) -> None:
        now = time.perf_counter()
        if not self._enabled or now - self._enabling_since > max(_LOST_AFTER, 2 * self.period):
            self._enabled = True
            self._enabling_since = now
            # It keeps its old target. The back-EMF is the one that neither drives nor brakes.
            back_emf = self.settings.ke * (self.sample.speed if self.sample else 0.0) * VQ_PER_VOLT
            back_emf = min(max(back_emf, -self._limit), self._limit)
            self._send("E0", "C0", "T0", f"LU{self._limit:.3f}", f"{back_emf:.3f}", "E1")
        self._send(f"{voltage * VQ_PER_VOLT:.3f}")
        if self._unit:
            self._unit.sent(voltage * VQ_PER_VOLT)

    def coast(self) -> None:
        self._enabled = False
        if self._unit:
            self._unit.mismatches = 0
        self._send("E0")

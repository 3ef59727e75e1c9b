"""Host side of SimpleFOC's Commander: lines of text, with no checksum."""

import math
import re
import time
from typing import Any

from firmware_iface.drivers.base import WheelDriver, WheelSample
from firmware_iface.links.base import Link
from firmware_iface.protocols.field_oriented import VQ_PER_VOLT
from firmware_iface.protocols.lines import LineDecoder

_NUMBER = r"-?\d{1,7}\.\d{3}"
_BYTES_A_TICK = 9 + 5 + 10 + 13  # a target and a poll, and their replies
_PROOFS = 3  # replies that must agree on whether the target is in volts
_LOST_AFTER = 0.3  # s


class SimpleFoc(WheelDriver):
    cautions = (
        "SimpleFOC has no watchdog: if the host dies, it KEEPS ITS VOLTAGE. Add one to the sketch, as the bench "
        "guide explains. It reports no current, temperature or faults, so protection cannot see those.",
    )

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self._decoder, self._motor = LineDecoder(), settings.letter
        self._enabled = self._setting_up = False
        self._unproved = self._disproved = 0
        self._doubted = False
        self._greeted_at = 0.0

    def _send(self, *commands: str) -> None:
        self.link.send("".join(f"{self._motor}{command}\n" for command in commands).encode())

    def greet(self) -> None:
        self._greeted_at = time.perf_counter()
        self.link.send(b"\n@3\n#3\n")  # replies that name their command, with three decimals
        self._send("MD0", "R", "MG5")

    def why_not_ready(self) -> str:
        return f'{super().why_not_ready()}. It needs SimpleFOC 2.3 or later, with the motor bound to "{self._motor}"'

    def wire_time(self) -> float:
        return self.serial_time(_BYTES_A_TICK)

    def request(self) -> bool:
        heard_at = self.sample.at if self.sample else 0.0
        if not self._enabled and time.perf_counter() - max(heard_at, self._greeted_at) > max(
            _LOST_AFTER, 2 * self.period
        ):
            self.greet()  # a board that has restarted has forgotten how to reply
        self._send("MG7" if self._enabled and self._unproved else "MG5")
        return True

    def receive(self, data: bytes) -> None:
        for line in self._decoder.feed(data):
            reply = line[1:] if line.startswith(self._motor) else ""
            if found := re.fullmatch(f"R({_NUMBER})", reply):
                # Up to 2.3.5, a sketch that sets a phase resistance makes the target a current.
                self.firmware, self._unproved = "SimpleFOC Commander", _PROOFS * (float(found[1]) > 0)
            elif re.fullmatch(f"MG{_NUMBER}", reply):
                self._take_speed(float(reply[2:]))
            elif re.fullmatch(f"MG{_NUMBER}(;{_NUMBER}){{6}}", reply):
                target, voltage, *_, speed, _ = map(float, reply[2:].split(";"))
                self._weigh(target, voltage)
                self._take_speed(speed)
            elif reply in ("E0", "E1") and self._enabled:
                # Only a command is answered so, and we sent none: noise has turned another into this one.
                self._enabled = reply == "E1" or self._setting_up
                self._setting_up &= reply == "E0"

    def _weigh(self, target: float, voltage: float) -> None:
        if self._unproved and abs(target) > 0.02:
            agrees = math.isclose(target, voltage, rel_tol=0.02, abs_tol=0.002)
            self._unproved, self._disproved = (
                (self._unproved - 1, 0) if agrees else (_PROOFS, self._disproved + 1)
            )
        if self._disproved >= _PROOFS:
            self.failure = (
                "it takes the target as a current: remove phase_resistance from the sketch, or use 2.4"
            )

    def _take_speed(self, speed: float) -> None:
        """A jump that the motor could not have made may be a corrupt digit, so it counts once it is repeated."""
        now, wheel, self.answered = time.perf_counter(), self.settings, True
        if self.sample:
            current = wheel.max_current or wheel.max_voltage / wheel.resistance
            possible = 3 * wheel.ke * current / wheel.inertia * (now - self.sample.at) + 0.5
            if abs(speed - self.sample.speed) > possible and not self._doubted:
                self._doubted = True
                return
        self.sample, self._doubted = WheelSample(now, speed), False

    def drive(self, voltage: float) -> None:
        if not self._enabled:
            self._enabled = self._setting_up = True
            limit, speed = self.settings.max_voltage * VQ_PER_VOLT, self.sample.speed if self.sample else 0.0
            # It keeps its old target. The back-EMF is the one that neither drives nor brakes.
            self._send(
                "E0", "C0", "T0", f"LU{limit:.3f}", f"{self.settings.ke * speed * VQ_PER_VOLT:.3f}", "E1"
            )
        self._send(f"{voltage * VQ_PER_VOLT:.3f}")

    def coast(self) -> None:
        self._enabled, self._disproved = False, 0
        self._send("E0")

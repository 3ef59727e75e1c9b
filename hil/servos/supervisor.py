"""The servos' Python half: it drops a failed wheel or trips, and obeys `safe` and `reset`."""

from collections.abc import Sequence

from firmware_iface.common.wording import worded
from firmware_iface.events import Announce
from firmware_iface.messages import Readings
from firmware_iface.wheel_axes import uncontrollable
from hil.servos.findings import NO_WHEEL, Finding
from hil.servos.following import begin_stretch
from hil.servos.tick import Servos, is_tilt_due, is_warning_due

_BETWEEN_WARNINGS = 5.0  # s
_IGNORED = (
    "wheel {wheel}: its speed read {read_speed:.4g rad/s} while it turns at {speed:.4g rad/s}, and was ignored;"
    " check its speed sensor"
)


class Supervisor:
    def __init__(self, servos: Servos, readings: Readings, axes: int, announce: Announce) -> None:
        self._servos = servos
        self._readings = readings
        # Outside software may have wheels for fewer axes than the body has. They must then keep those.
        mounted = [servo.motor.axis for servo in servos.wheels]
        self._axes = max(
            (count for count in range(1, axes + 1) if not uncontrollable(mounted, count)), default=0
        )
        self._announce = announce

    @property
    def healthy(self) -> list[int]:
        return [index for index, servo in enumerate(self._servos.wheels) if servo.motor.state.is_healthy]

    def attend(self) -> None:
        """Responds to this tick's bad readings and faults."""
        t = self._servos.t
        for number, (servo, reading) in enumerate(zip(self._servos.wheels, self._readings.wheels), 1):
            if is_warning_due(servo, t):
                servo.observer.quiet_until = t + _BETWEEN_WARNINGS
                message = worded(
                    _IGNORED, wheel=number, read_speed=reading.speed, speed=servo.motor.state.speed
                )
                self._announce("warning", message, wheel=number, cause="bad_reading")
        for finding in self._servos.findings.listed():
            if finding.cause == "tilt" and is_tilt_due(self._servos):
                self._servos.has_tilted = True
                self._trip(finding, finding.message)
            self._respond(finding)

    def refusal(self, verb: str) -> str:
        """Returns why a command cannot be obeyed, or "" if it can."""
        findings = self._servos.findings.listed()
        if (
            verb == "reset"
            and self._servos.is_safe
            and findings
            and self._lost_axis(self._wheels_without_faults())
        ):
            first, *others = findings
            refusal = "the cause is still there: " + first.message
            for finding in others:
                refusal = refusal + "; " + finding.message
            return refusal
        return ""

    def obey(self, verb: str) -> None:
        if verb == "safe" and not self._servos.is_safe:
            self._enter_safe("commanded")
        elif verb == "reset":
            self._use(range(len(self._servos.wheels)))
            for servo in self._servos.wheels:
                begin_stretch(servo.checks.following, servo.motor)
            self._servos.is_safe = self._servos.has_tilted = False
            self._announce("reset", "left safe: pointing again")
            for finding in self._servos.findings.listed():  # a wheel that is still faulted is dropped anew
                self._respond(finding)

    def _respond(self, finding: Finding) -> None:
        """Drops the wheel if the rest can do without it, and otherwise trips."""
        healthy = self.healthy
        lost, message = finding.lost_wheel, finding.message
        if self._servos.is_safe or (lost is not None and lost not in healthy):
            return
        if lost is not None and (rest := [index for index in healthy if index != lost]):
            if not (axis := self._lost_axis(rest)):
                self._use(rest)
                self._announce("wheel_failed", message + "; it coasts", wheel=lost + 1, cause=finding.cause)
                return
            if self._axes == 3:
                message += f"; the other wheels do not span three axes, and cannot turn the body about {axis}"
        self._trip(finding, message)

    def _trip(self, finding: Finding, message: str) -> None:
        culprit = {} if finding.wheel == NO_WHEEL else {"wheel": finding.wheel + 1}
        self._announce("trip", message, cause=finding.cause, **culprit)
        if not self._servos.is_safe:
            self._enter_safe(message)

    def _enter_safe(self, reason: str) -> None:
        self._servos.is_safe = True
        self._announce("safe", reason)

    def _use(self, healthy: Sequence[int]) -> None:
        for index, servo in enumerate(self._servos.wheels):
            servo.motor.state.is_healthy = index in healthy

    def _lost_axis(self, indices: Sequence[int]) -> str:
        return uncontrollable([self._servos.wheels[index].motor.axis for index in indices], self._axes)

    def _wheels_without_faults(self) -> list[int]:
        lost = [finding.lost_wheel for finding in self._servos.findings.listed()]
        return (
            [] if None in lost else [index for index in range(len(self._servos.wheels)) if index not in lost]
        )

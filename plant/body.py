"""A rigid body and its wheels."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_iface.messages import ZERO, Quaternion, Vector
from firmware_iface.parameters import MountedWheel, Spacecraft
from plant import kernel
from plant.kernel import Array
from plant.parameters import Disturbance, Initial, as_vector

_FAILURES = {
    kernel.RUNAWAY: f"the body spins faster than {kernel.MAX_RATE:g} rad/s: the loop is unstable, or a torque "
    "is far too large for its inertia",
    kernel.TOO_STIFF: "the motion needs steps shorter than a microsecond: an inertia is far too small for "
    "its motor",
}


class PlantError(Exception):
    """The motion can no longer be computed."""


@dataclass(frozen=True)
class History:
    """Noted states, one to a row, each with the command that was then in force."""

    t: Array
    attitude: Array
    rate: Array
    speeds: Array
    voltages: Array  # 0 while coasting
    currents: Array
    thrust: Array

    def error_angle(self, target: Quaternion) -> Array:
        """The size of the turn from `target` to the body, signed like its z component, in (-π, π]."""
        a, b, c, d = target
        turn = np.einsum(
            "ij,kj->ki", [[a, b, c, d], [-b, a, d, -c], [-c, -d, a, b], [-d, c, -b, a]], self.attitude
        )
        angle: Array = 2 * np.arctan2(np.sqrt((turn[:, 1:] ** 2).sum(axis=1)), np.abs(turn[:, 0]))
        return np.where((turn[:, 3] * turn[:, 0] < 0) & (angle < math.pi), -angle, angle)


class Body:
    def __init__(
        self,
        spacecraft: Spacecraft,
        wheels: Sequence[MountedWheel],
        initial: Initial,
        disturbance: Disturbance,
    ) -> None:
        self._count = count = len(wheels)
        speeds = np.broadcast_to(initial.wheel_speed, count)
        motion = [*initial.quaternion, *as_vector(initial.rate), *speeds]
        self._memory = kernel.new_memory(count)
        self._state, self._body, self._wheels, _ = kernel.parts(self._memory, count)
        self._state[:] = [*motion, *[0.0] * count, *[math.nan] * count, *ZERO, 0.0]
        self._body[kernel.INERTIA : kernel.INERTIA + 3] = spacecraft.tensor
        self._body[kernel.TORQUE] = self._steady_torque = np.array(as_vector(disturbance.torque))
        self._body[kernel.AMPLITUDE] = as_vector(disturbance.amplitude)
        self._body[kernel.SCALARS, kernel.NEXT_STEP] = 1e-3
        if self._body[kernel.AMPLITUDE].any():
            self._body[kernel.SCALARS, kernel.FREQUENCY] = math.tau / disturbance.period

        self._wheels[:] = math.nan
        self._wheels[:, : kernel.VOLTAGE] = [
            (
                *wheel.axis,
                wheel.inertia,
                *_motor_constants(wheel),
                wheel.coulomb_friction,
                wheel.viscous_friction,
            )
            for wheel in wheels
        ]
        self._speeds, _, self._voltages = np.split(self._state[kernel.SPEEDS : -4], 3)
        # struct moves a few numbers in and out twice as fast as numpy does.
        self._bytes, self._voltage_bytes = self._state.data, self._voltages.data
        self._unpack = struct.Struct(f"{kernel.SPEEDS + 2 * count}d").unpack_from
        self._pack_voltages = struct.Struct(f"{count}d").pack_into
        self._notes = bytearray()
        self.advance_to(0.0)  # compiles, so that no tick has to wait for that

    def drive(self, voltages: Sequence[float | None]) -> None:
        """Hold these from now on. None coasts."""
        try:
            self._pack_voltages(self._voltage_bytes, 0, *voltages)
        except struct.error:
            self._voltages[:] = voltages

    def drive_one(self, wheel: int, voltage: float | None) -> None:
        self._voltages[wheel] = math.nan if voltage is None else voltage

    def voltage(self, wheel: int) -> float | None:
        return None if math.isnan(self._voltages[wheel]) else float(self._voltages[wheel])

    def set_thrust(self, torque: Sequence[float]) -> None:
        self._state[-4:-1] = torque
        self._body[kernel.TORQUE] = self._steady_torque + torque

    def set_dry_friction(self, wheel: int, torque: float) -> None:
        self._wheels[wheel, kernel.COULOMB] = torque

    def impose(self, wheel: int, speed: float, t: float) -> None:
        """Have the wheel reach a measured speed at `t`, and the body answer to that. At the start, just set it."""
        if t > self.t:
            self._wheels[wheel, kernel.IMPOSED] = (speed - self._speeds[wheel]) / (t - self.t)
        else:
            self._speeds[wheel] = speed

    def impose_motion(self, attitude: Quaternion, rate: Vector) -> None:
        """For a real body, whose rows hold what was measured."""
        self._state[: kernel.SPEEDS] = *attitude, *rate

    def current_now(self, wheel: int) -> float:
        current = self._current_at(wheel, self._voltages[wheel])
        return 0.0 if math.isnan(current) else current

    def voltage_for(self, wheel: int, current: float) -> float:
        at_zero = self._current_at(wheel, 0.0)
        return (current - at_zero) / (self._current_at(wheel, 1.0) - at_zero)

    def _current_at(self, wheel: int, voltage: float) -> float:
        constants = self._wheels[wheel, kernel.KE : kernel.WEAKENING + 1].tolist()
        return float(kernel.motor_current(voltage, self._speeds[wheel], *constants))

    @property
    def t(self) -> float:
        return float(self._state[-1])

    def advance_to(self, t: float) -> None:
        if status := kernel.advance(t, self._memory, self._count):
            raise PlantError(_FAILURES[status])

    def readings(self) -> tuple[Quaternion, Vector, Sequence[float], Sequence[float]]:
        """Attitude, rate, speeds and currents, as the last advance left them: a new voltage does not show yet."""
        values, currents = self._unpack(self._bytes), 7 + self._count
        return values[:4], values[4:7], values[7:currents], values[currents:]

    def speeds(self) -> list[float]:
        return self._speeds.tolist()  # type: ignore[no-any-return]

    def note(self) -> None:
        self._notes += self._bytes

    def take_history(self, count: int) -> History:
        size = count * self._state.nbytes
        notes = np.frombuffer(self._notes[:size]).reshape(count, len(self._state))
        del self._notes[:size]
        speeds, _, voltages = (
            notes[:, kernel.SPEEDS + i * self._count :][:, : self._count] for i in range(3)
        )
        currents = kernel.motor_current(voltages, speeds, *self._wheels.T[kernel.KE : kernel.WEAKENING + 1])
        coasting = np.isnan(voltages)
        voltages[coasting] = currents[coasting] = 0.0
        attitude, rate = notes[:, : kernel.RATE], notes[:, kernel.RATE : kernel.SPEEDS]
        return History(notes[:, -1], attitude, rate, speeds, voltages, currents, notes[:, -4:-1])


def _motor_constants(wheel: MountedWheel) -> tuple[float, float, float]:
    reactance_per_speed = 1.5 * wheel.pole_pairs * wheel.inductance
    return wheel.ke, 1 / (2 * wheel.resistance), 0.3 * (reactance_per_speed / wheel.resistance) ** 2

"""The voltage law, or a user's own in its place."""

from collections.abc import Callable
from traceback import walk_tb
from typing import Any

from controller.parameters import Tuning
from firmware_iface.messages import ZERO, Vector


class Pid:
    """U = k1·Δα + k2·Δα' + k3·∫Δα, on each body axis."""

    def __init__(self, tuning: Tuning) -> None:
        self.retune(tuning)
        self.reset()

    def retune(self, tuning: Tuning) -> None:
        self._k1, self._k2, self._k3 = tuning.k1, tuning.k2, tuning.k3
        self._anti_windup = tuning.anti_windup

    def reset(self) -> None:
        self.integral = ZERO  # in volts, so that a new k3 gives no kick
        self._last_error = ZERO

    def step(self, error: Vector, rate: Vector, dt: float, limited: bool) -> Vector:
        """`dt` is the time since the last step, and `limited` tells whether a limit cut that step's result."""
        ix, iy, iz = self.integral
        x, y, z = self._last_error
        unwinding = x * ix + y * iy + z * iz < 0.0
        if unwinding or not (limited and self._anti_windup):
            weight = self._k3 * dt
            self.integral = ix, iy, iz = ix + weight * x, iy + weight * y, iz + weight * z
        self._last_error = x, y, z = error
        p, q, r = rate
        k1, k2 = self._k1, self._k2
        return k1 * x + k2 * p + ix, k1 * y + k2 * q + iy, k1 * z + k2 * r + iz


class UserLaw:
    """Whatever goes wrong in it becomes a `failure`, on which the controller trips."""

    def __init__(self, law: Any) -> None:
        self._law = law
        self.failure = ""

    def retune(self, tuning: Tuning) -> None:
        self._guarded(lambda: hasattr(self._law, "retune") and self._law.retune(tuning))

    def reset(self) -> None:
        self._guarded(lambda: hasattr(self._law, "reset") and self._law.reset())

    def step(self, error: Vector, rate: Vector, dt: float, limited: bool) -> Vector:
        return self._guarded(lambda: _as_voltages(self._law.step(error, rate, dt, limited))) or ZERO

    def _guarded(self, call: Callable[[], Any]) -> Any:
        try:
            return call()
        except (Exception, SystemExit) as error:
            frame, line = list(walk_tb(error.__traceback__))[-1]
            place = (
                "" if frame.f_globals is globals() else f" in {frame.f_globals.get('__name__')}, line {line}"
            )
            self.failure = f"the law failed{place}: {error!r}"[:400]
            return None


def _as_voltages(result: Any) -> Vector:
    x, y, z = map(float, result if hasattr(result, "__iter__") else (0.0, 0.0, result))
    if not abs(x) + abs(y) + abs(z) < 1e100:
        raise ValueError(f"step returned {result}, which is not a finite voltage")
    return x, y, z

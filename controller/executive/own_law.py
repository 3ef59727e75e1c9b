"""A user's own law, in the PID's place."""

from collections.abc import Callable
from traceback import walk_tb
from typing import Any

from controller.attitude.pointing import Pointing
from controller.parameters import Tuning
from firmware_iface.messages import ZERO, Vector


class OwnLaw:
    """Whatever goes wrong in it becomes a `failure`, on which the executive trips."""

    def __init__(self, law: Any, pointing: Pointing) -> None:
        self._law = law
        self._pointing = pointing
        self.failure = ""

    def retune(self, tuning: Tuning) -> None:
        self._reset_if_due()
        self._call(lambda: hasattr(self._law, "retune") and self._law.retune(tuning))

    def step(self, dt: float) -> None:
        self._reset_if_due()
        pointing = self._pointing
        demand = self._call(
            lambda: _as_voltages(self._law.step(pointing.error, pointing.rate_error, dt, pointing.limited))
        )
        pointing.demand = demand or ZERO

    def _reset_if_due(self) -> None:
        if self._pointing.was_restarted:
            self._pointing.was_restarted = False
            self._call(lambda: hasattr(self._law, "reset") and self._law.reset())

    def _call(self, call: Callable[[], Any]) -> Any:
        try:
            return call()
        except (Exception, SystemExit) as error:
            frame, line = list(walk_tb(error.__traceback__))[-1]
            module = str(frame.f_globals.get("__name__")).rpartition(".")[2]
            place = "" if frame.f_globals is globals() else f" in {module}, line {line}"
            self.failure = f"the law failed{place}: {error!r}"[:400]
            return None


def _as_voltages(result: Any) -> Vector:
    x, y, z = map(float, result if hasattr(result, "__iter__") else (0.0, 0.0, result))
    if not abs(x) + abs(y) + abs(z) < 1e100:
        raise ValueError(f"step returned {result}, which is not a finite voltage")
    return x, y, z

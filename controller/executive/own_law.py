"""A user's own law, in the PID's place."""

from collections.abc import Callable
from traceback import walk_tb
from typing import Any

from controller.attitude.pointing import Pointing
from controller.parameters import Tuning
from controller.vectors import add_scaled, dot, matvec, norm, scaled
from controller.wheels.allocation import WheelSet
from firmware_iface.events import Announce
from firmware_iface.messages import ZERO, Vector
from firmware_iface.motor import net_voltage_for

# A perfect model leaves even a sound law little to do, so one is idle only if it is under both chosen limits.
_LEAST_RESPONSE = 0.1  # of what the gains in force would have answered its errors with
_LEAST_SHARE = 0.02  # of the feed-forward's voltage


class OwnLaw:
    """Whatever goes wrong in it becomes a `failure`, on which the executive trips."""

    def __init__(self, law: Any, pointing: Pointing) -> None:
        self._law = law
        self._pointing = pointing
        self.failure = ""
        # Sums over the ticks.
        self._steps = 0
        self._voltage = 0.0
        self._fed_torque = 0.0
        self._response = 0.0  # the law's demand times that of the gains in force
        self._full_response = 0.0  # the square of the latter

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
        if demand:
            self._count(demand)

    def conclude(self, wheels: WheelSet, announce: Announce) -> None:
        """Warns, at the end of a run, if the run would have gone the same way without the law."""
        fed_voltage = self._fed_torque * max(net_voltage_for(motor, 1.0) for motor in wheels.motors)
        is_slack = self._response < _LEAST_RESPONSE * self._full_response
        if self._steps and not self._voltage:
            found = "returned zero on every tick"
        elif is_slack and self._voltage < _LEAST_SHARE * fed_voltage:
            share = 100 * self._voltage / fed_voltage
            found = f"did not oppose its errors, and gave {share:.2g}% of the feed-forward's voltage"
        else:
            return
        cure = "give it work with a [disturbance], or with a [truth] that differs from the model"
        announce("warning", f"the law {found}, so this run does not test it; {cure}", cause="law_not_needed")

    def _count(self, demand: Vector) -> None:
        pointing = self._pointing
        pid = pointing.law
        usual = matvec(pid.weights, add_scaled(scaled(pointing.error, pid.k1), pointing.rate_error, pid.k2))
        self._steps += 1
        self._voltage += norm(demand)
        self._fed_torque += norm(pointing.torque)
        self._response += dot(demand, usual)
        self._full_response += dot(usual, usual)

    def _reset_if_due(self) -> None:
        if self._pointing.was_restarted:
            self._pointing.was_restarted = False
            self._call(lambda: hasattr(self._law, "reset") and self._law.reset())

    def _call(self, call: Callable[[], Any]) -> Any:
        try:
            return call()
        except (Exception, SystemExit) as error:
            self.failure = f"the law failed{_place_of(error)}: {error!r}"[:400]
            return None


def _place_of(error: BaseException) -> str:
    """Returns the words for where an error was raised, or "" if that was in this module."""
    frame, line = list(walk_tb(error.__traceback__))[-1]
    module = str(frame.f_globals.get("__name__")).rpartition(".")[2]
    return "" if frame.f_globals is globals() else f" in {module}, line {line}"


def _as_voltages(result: Any) -> Vector:
    x, y, z = map(float, result if hasattr(result, "__iter__") else (0.0, 0.0, result))
    if not abs(x) + abs(y) + abs(z) < 1e100:
        raise ValueError(f"step returned {result}, which is not a finite voltage")
    return x, y, z

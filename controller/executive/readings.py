"""Telling of readings that were ignored, or have stopped coming."""

import math

from controller.attitude.estimator import FixEvent, attitude_sigma
from controller.events import Announce
from controller.tick import ControllerState

_BETWEEN_WARNINGS, _BETWEEN_WILD_FIXES = 5.0, 60.0  # s


class ReadingNews:
    def __init__(self, state: ControllerState, announce: Announce) -> None:
        self._state, self._announce = state, announce
        self._quiet_until = [0.0] * len(FixEvent)

    def tell(self) -> None:
        self._of_wheels()
        self._of_fixes()

    def _of_wheels(self) -> None:
        state = self._state
        for index in state.wheels.healthy:
            observer, reading = state.observers[index], state.sensors.wheels[index].speed
            if observer.is_ignoring and state.t >= observer.quiet_until:
                observer.quiet_until = state.t + _BETWEEN_WARNINGS
                speeds = f"{reading:.4g} rad/s while it turns at {state.wheels.motors[index].speed:.4g}"
                message = (
                    f"wheel {index + 1}: its speed read {speeds}, and was ignored; check its speed sensor"
                )
                self._announce("warning", message, wheel=index + 1, cause="bad_reading")

    def _of_fixes(self) -> None:
        state, estimate = self._state, self._state.estimate
        off = f"{math.degrees(estimate.residual):.3g}° from the estimate"
        if estimate.news == FixEvent.LOST:
            self._announce(
                "fixes_lost", f"no attitude fix for {state.sensors.fix_age:.3g} s: it goes by the gyro"
            )
        elif estimate.news == FixEvent.BACK:
            sigma = f", and the estimate's 1σ is {attitude_sigma(estimate):.2g} rad" * estimate.is_filtering
            self._announce("fixes_back", f"attitude fixes are coming again{sigma}")
        elif estimate.news and state.t >= self._quiet_until[estimate.news]:
            self._quiet_until[estimate.news] = state.t + _BETWEEN_WILD_FIXES
            message = f"an attitude fix was {off}, and was ignored; check the attitude sensor"
            if estimate.news == FixEvent.RESTARTED:
                message = f"the fixes stayed {off}, so it began again from them; check the noise figures in [estimator]"
            self._announce("warning", f"at {state.t:g} s {message}", cause="bad_reading")

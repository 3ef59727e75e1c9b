"""The sampled loop, linearised about a wheel speed, and opened at the law's output. Feed-forward stays closed."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import expm
from scipy.optimize import brentq

from controller.attitude.gains import axis_weights, with_gains
from controller.parameters import Tuning
from firmware_iface.common.aliases import Array
from firmware_iface.parameters import Wheel
from hil.scenario.schema import Scenario
from hil.system.errors import InputError
from hil.tools.tune import links

SAFE_PHASE = math.radians(45)
SAFE_GAIN = 2.0  # which is 6 dB
_MOST_DELAY = 500  # ticks
_SPEEDS = 9
_LONGEST_HALL_LAG = 0.05  # s; the observer's model bridges longer waits for an edge
_LEAST_SHARE = 0.1  # of the torque, within a dead band


@dataclass(frozen=True)
class Margins:
    stable: bool | None  # None if a measurement could not tell
    gain_margin: float  # the nearest factor, up or down, that would make it unstable
    phase_margin: float
    delay_margin: float
    crossover: float  # rad/s
    wheel_speed: float


def gains_of(scenario: Scenario) -> Tuning:
    """Returns the gains that are flown.

    With a bandwidth, `scenario.controller` holds only the default k1, k2 and k3.
    """
    return with_gains(scenario.controller, scenario.configuration)


def principal_axes(scenario: Scenario) -> list[tuple[float, float]]:
    """Returns the true body's moments of inertia, least first, each with what the gains are multiplied by about it."""
    moments, directions = np.linalg.eigh(scenario.true_spacecraft.tensor)
    weights = np.diag(directions.T @ axis_weights(scenario.controller, scenario.configuration) @ directions)
    return sorted(set(zip(moments.tolist(), weights.round(12).tolist())))


def _filters(lag: float, declared: float) -> list[tuple[float, int]]:
    """Returns each filter's lag and sign.

    The reading trails the speed, and the observer takes off the declared lag's trail.
    """
    return (
        [] if lag == declared else [(each, sign) for each, sign in ((lag, 1), (declared, -1)) if each > 1e-6]
    )


def _hall_lag(wheel: Wheel, speed: float) -> float:
    """Returns the mean time since the last edge."""
    return min(links.hall_step(wheel) / speed / 2, _LONGEST_HALL_LAG)


class Axis:
    """A principal axis of the true body, with the wheel that is weakest at this speed.

    The law's output is multiplied by `weight`.
    Only `share` of the motor's torque gets through. With `waits`, the reading is as old as the last Hall edge.
    """

    def __init__(
        self, scenario: Scenario, inertia: float, weight: float, speeds: ArrayLike, share: float, waits: bool
    ) -> None:
        self.inertia = inertia
        self.period = 1 / scenario.controller.rate
        wheels = scenario.true_wheels
        speed = np.broadcast_to(speeds, len(scenario.true_wheels))
        # Where a driver holds a current, the controller's own model of the motor turns the voltage into it.
        holding = [links.holds_current(wheel) for wheel in scenario.believed_wheels]
        motors = [
            own if holds else true for own, true, holds in zip(scenario.believed_wheels, wheels, holding)
        ]
        strengths = [
            w.ke / (2 * m.resistance) / (1 + m.weakening * at**2) for w, m, at in zip(wheels, motors, speed)
        ]
        index = int(np.argmin(strengths))
        wheel = wheels[index]
        believed = scenario.believed_wheels[index]
        self.speed = float(speed[index])
        self.torque_per_volt = share * float(strengths[index])
        exchange = 1 + inertia / wheel.inertia  # with no outside torque, Ω = −exchange·ω
        back_emf = believed.ke * exchange
        fed = back_emf * scenario.controller.feedforward
        braking = (self.torque_per_volt * motors[index].ke + wheel.viscous_friction) * exchange
        self.own_k2 = braking / self.torque_per_volt - fed  # what the back-EMF adds to k2

        # The states are the angle, the rate, and the rate through each filter; the last column is the voltage's.
        filters = _filters(
            wheel.lag + waits * _hall_lag(wheel, max(abs(self.speed), scenario.target.tolerance * exchange)),
            believed.lag,
        )
        size = 2 + len(filters)
        slopes = np.zeros((size + 1, size + 1))
        rate = np.eye(size)[1]
        slopes[0, 1] = 1
        slopes[1, [1, -1]] = (-braking / inertia, self.torque_per_volt / inertia)
        estimate = np.eye(2, size)  # the angle and the rate that follow from the observer's speed
        for place, (lag, sign) in enumerate(filters, 2):
            slopes[place, [1, place]] = 1 / lag, -1 / lag
            estimate[:, place] = -sign * lag, sign
            estimate[1, 1] -= sign
        held = expm(slopes * self.period)
        self._input = held[:size, size]
        added = fed * estimate[1] + holding[index] * back_emf * (rate - estimate[1])
        self._motion = held[:size, :size] + np.outer(self._input, added)
        self._sensed = estimate if believed.link and not scenario.sensor.link else np.eye(2, size)
        self._input = weight * self._input
        # By modes, as finding the margins takes thousands of single frequencies.
        self._modes, shapes = np.linalg.eig(self._motion[1:, 1:] - np.eye(size - 1))
        outputs = np.array([self._motion[0, 1:], *self._sensed[:, 1:]])
        self._residues = outputs @ shapes * np.linalg.solve(shapes, self._input[1:])
        delay = scenario.sensor.delay + links.link_delay(scenario)
        self._ticks_late, self._fraction = divmod(delay / self.period + 1e-12, 1)
        if self._ticks_late > _MOST_DELAY:
            raise InputError(
                f"sensor.delay: is over {_MOST_DELAY} ticks, which is too many to analyse; check its unit"
            )

    def response(self, gains: Tuning, frequency: ArrayLike) -> NDArray[np.complex128]:
        less_one = np.expm1(1j * np.asarray(frequency) * self.period)  # z − 1
        turned, trailed, rate = self._residues @ (1 / (less_one[..., None] - self._modes)).T
        angle = (turned + self._input[0]) / less_one + trailed
        late = (1 - self._fraction + self._fraction / (less_one + 1)) / (less_one + 1) ** self._ticks_late
        return np.asarray(late * ((gains.k1 + gains.k3 * self.period / less_one) * angle + gains.k2 * rate))

    def is_stable(self, gains: Tuning) -> bool:
        """Returns whether the loop is stable.

        Its states are the motion's, the integral, and the demands that are still on their way.
        """
        own, late = len(self._input), int(self._ticks_late)
        size = own + 2 + late
        angle, rate = self._sensed
        step = np.eye(size, k=-1)
        step[: own + 1] = 0
        step[:own, :own] = self._motion
        step[own, : own + 1] = (*(gains.k3 * self.period * angle), bool(gains.k3))
        step[own + 1, : own + 1] = *(gains.k1 * angle + gains.k2 * rate), 1
        newer = np.eye(size)[-2] if late else step[own + 1]
        step[:own] -= np.outer(self._input, (1 - self._fraction) * newer + self._fraction * np.eye(size)[-1])
        return bool(gains.k1 and np.abs(np.linalg.eigvals(step)).max() < 1 - 1e-14)

    def frequencies(self) -> Array:
        nyquist = math.pi / self.period
        return np.unique(
            [*np.geomspace(1e-6, nyquist, 700), *np.linspace(0, nyquist, 8 * int(self._ticks_late) + 2)[1:]]
        )

    def margins(self, gains: Tuning) -> Margins:
        found = self.margins_if_stable(gains)
        if self.is_stable(gains):
            return found
        return replace(
            found,
            stable=False,
            phase_margin=found.phase_margin if found.crossover > 0 else 0.0,
            delay_margin=0.0,
        )

    def margins_if_stable(self, gains: Tuning) -> Margins:
        """Skips the test of stability, which is slow where the delay is long."""
        return margins_of(partial(self.response, gains), self.frequencies(), self.speed)


def margins_of(response: Callable[[ArrayLike], NDArray[np.complex128]], grid: Array, speed: float) -> Margins:
    """Returns the margins of a stable loop with that open-loop response. The grid ends at the Nyquist frequency."""
    loop = response(grid)

    def roots(of: Callable[[Any], Any]) -> list[float]:
        changes = np.flatnonzero(np.diff(np.sign(of(loop[:-1]))))
        return [brentq(lambda w: float(of(response(w))), grid[i], grid[i + 1]) for i in changes]

    opposed = response([*roots(np.imag), grid[-1]]).real
    gain = min(-1 / opposed[opposed < 0], key=lambda factor: abs(math.log(factor)), default=math.inf)
    crossings = [(float(np.angle(-response(w))), w) for w in roots(lambda value: np.abs(value) - 1)]
    phase, crossover = min(crossings, key=lambda pair: abs(pair[0]), default=(math.inf, math.nan))
    delay = min((angle % math.tau / w for angle, w in crossings), default=math.inf)
    return Margins(True, float(gain), phase, delay, crossover, speed)


def axes_at(scenario: Scenario, speeds: ArrayLike, share: float = 1.0) -> list[Axis]:
    waits = (False, True) if any(wheel.hall for wheel in scenario.true_wheels) else (False,)
    return [Axis(scenario, *axis, speeds, share, each) for axis in principal_axes(scenario) for each in waits]


def axes_at_start(scenario: Scenario) -> list[Axis]:
    return axes_at(scenario, scenario.initial.wheel_speed)


def axes_over_range(scenario: Scenario) -> list[Axis]:
    tops = np.array([wheel.top_speed for wheel in scenario.believed_wheels])
    return axes_at_start(scenario) + [
        axis for share in np.linspace(0, 1, _SPEEDS) for axis in axes_at(scenario, share * tops)
    ]


def axes_in_dead_band(scenario: Scenario, gains: Tuning) -> list[Axis]:
    """Returns the axes for a swing as wide as the settling band, by the describing function of what is not made up for.

    There are none if the dead band is as declared, or a driver's current loop overcomes it.
    """
    pairs = zip(scenario.true_wheels, scenario.believed_wheels)
    left = [true.lost_voltage - own.lost_voltage for true, own in pairs if not links.holds_current(own)]
    if not (any(left) and gains.k1):
        return []
    softest = gains.k1 * min(weight for _, weight in principal_axes(scenario))
    ratio = min(max(left, key=abs) / (softest * scenario.target.tolerance), 1.0)
    lost = 2 * ratio if ratio < 0 else math.asin(ratio) + ratio * math.sqrt(1 - ratio**2)
    return axes_at(scenario, scenario.initial.wheel_speed, max(1 - 2 / math.pi * lost, _LEAST_SHARE))


def worst(axes: list[Axis], gains: Tuning) -> Margins:
    return worst_of([axis.margins(gains) for axis in axes])


def worst_of(found: list[Margins]) -> Margins:
    """Returns the worst of each margin. The speed and crossover are those of the least phase margin."""
    unstable = [margins for margins in found if not margins.stable]
    return replace(
        min(unstable or found, key=lambda margins: margins.phase_margin),
        gain_margin=min(
            (margins.gain_margin for margins in unstable or found), key=lambda factor: abs(math.log(factor))
        ),
        delay_margin=min(margins.delay_margin for margins in found),
    )

"""What the gains in force make of the loop, and which would do better. Only advice rests on this, and no verdict."""

import math
from bisect import bisect_right
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.commands import Command
from controller.parameters import Tuning
from hil.judge.envelope import Envelope
from hil.scenario.schema import Scenario

# A bandwidth w stands for the loop s³ + 1.8·w·s² + w²·s + 0.1·w³, which docs/model.md gives.
_RATE_TERM = 1.8
_INTEGRAL_TERM = 0.1
_CREEPING = 10.0  # twice a damping ratio
LITTLE_DAMPING = 0.3  # a ratio
_MOST_LAG = 0.12  # rad at the bandwidth: half of what the `gains` command accepts


@dataclass(frozen=True)
class Loop:
    """The law's three terms, each as the body's acceleration about its heaviest axis."""

    stiffness: float  # 1/s²
    rate_gain: float  # 1/s
    integral_gain: float  # 1/s³
    back_emf: float  # 1/s of damping, which the feed-forward takes away

    @cached_property
    def damping(self) -> float:
        """The least damping ratio of its poles, which is negative if it is unstable. A delay makes it worse."""
        if not self.stiffness:
            return -1.0
        poles = np.roots([1.0, self.rate_gain + self.back_emf, self.stiffness, self.integral_gain])
        return float(min((-pole.real / abs(pole) for pole in poles if pole), default=0.0))

    @property
    def creeps(self) -> bool:
        return self.rate_gain + self.back_emf > _CREEPING * math.sqrt(self.stiffness)

    @property
    def winds_up(self) -> bool:
        """Whether its integral is what keeps it swinging."""
        return bool(self.integral_gain) and self.damping < (LITTLE_DAMPING if self.creeps else 0.0)

    @property
    def bandwidth(self) -> float:
        """The bandwidth whose gains are as high, in one term or the other."""
        return max(math.sqrt(self.stiffness), self.rate_gain / _RATE_TERM)


class GainHistory:
    def __init__(self, scenario: Scenario) -> None:
        tuning = scenario.controller
        wheels = scenario.believed_wheels
        envelope = Envelope(wheels)
        self._tolerance = scenario.target.tolerance
        inertia = float(np.linalg.eigvalsh(scenario.spacecraft.tensor)[-1])
        self._per_volt = min(wheel.ke / (2 * wheel.resistance) for wheel in wheels) / inertia
        self._most_acceleration = float(envelope.extents(envelope.torques).max()) / inertia
        ticks = 1.5 if any(wheel.link for wheel in wheels) else 0.5
        self.highest = _MOST_LAG / (ticks / tuning.rate + scenario.configuration.delay)
        drag = max(wheel.ke**2 / (2 * wheel.resistance * wheel.inertia) for wheel in wheels)
        drag *= not tuning.feedforward
        # The error closes at stiffness / damping times its size. Any faster, and a half turn could not be braked.
        closing = math.sqrt(2 * envelope.least(envelope.torques) / inertia / math.pi)
        half = _RATE_TERM * closing / 2
        self.usual = tuning.bandwidth or min(half + math.sqrt(half * half + closing * drag), self.highest)
        self._times = [-math.inf]
        self._loops = [self._changed(Loop(0.0, 0.0, 0.0, drag), tuning)]

    def obey(self, command: Command, t: float) -> None:
        self._times.append(t)
        self._loops.append(self._changed(self._loops[-1], command))

    def at(self, t: float) -> Loop:
        return self._loops[bisect_right(self._times, t) - 1]

    def _changed(self, loop: Loop, gains: Command | Tuning) -> Loop:
        if w := gains.bandwidth:
            return Loop(w * w, _RATE_TERM * w, _INTEGRAL_TERM * w**3, loop.back_emf)
        given = {"stiffness": gains.k1, "rate_gain": gains.k2, "integral_gain": gains.k3}
        return replace(loop, **{name: k * self._per_volt for name, k in given.items() if k is not None})

    def between(self, start: float, end: float) -> list[Loop]:
        """Returns those that were in force at any time from `start` to `end`."""
        return self._loops[bisect_right(self._times, start) - 1 : bisect_right(self._times, end)]

    def to_hold(self, loop: Loop, load: float) -> float:
        """Returns the bandwidth that holds half the tolerance against a steady `load`, a share of the wheels' torque.

        Without the feed-forward, the integral has to follow the wheel's rising back-EMF too.
        """
        stiffness = 2 * load * self._most_acceleration / self._tolerance
        return max(math.sqrt(stiffness), math.cbrt(stiffness * loop.back_emf / _INTEGRAL_TERM))

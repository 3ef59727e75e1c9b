"""The questions on the unit of the gyro's rate. A wrong one looks like another gain, so it needs a yardstick."""

import math

import numpy as np

from firmware_iface.common.aliases import Array
from hil.tools.software_check.findings import Findings
from hil.tools.software_check.responses import Response, Responses

_RATE_UNITS = {math.degrees(1): "degrees a second", 60 / math.tau: "rpm", math.tau: "turns a second"}
_SAME_FACTOR = 0.1
# Damping ratios. A design has 0.3 to 3, and degrees for radians makes that 57 times more or less.
_SURE = (0.06, 15.0)
_DOUBTFUL = (0.15, 5.0)
_TO_CHANGE = "`rate` is in rad/s: take out the conversion, or put the gain in those units"


class RateUnit:
    def __init__(self, responses: Responses, findings: Findings, attitude: Array, target: Array) -> None:
        """The software believes that it is on `target` at that attitude."""
        self._responses = responses
        self._findings = findings
        self._attitude = attitude
        self._target = target

    def check(self, stiffness: Response, damping: Response) -> None:
        if damping.mean.any() and not self._is_unlike_target_rate(damping):
            self._check_damping_ratio(stiffness, damping)

    def _is_unlike_target_rate(self, damping: Response) -> bool:
        """Names a wrong unit if it answers the gyro and the target's rate in the ratio of two units, on every tick."""
        guided = self._responses.to_reading("target_rate", self._attitude, self._target)
        if not (guided.is_linear and damping.is_linear and guided.gains.all()):
            return False
        factors = damping.gains / guided.gains
        for size, unit in _RATE_UNITS.items():
            if any(np.allclose(factors, each, rtol=_SAME_FACTOR, atol=0) for each in (size, 1 / size)):
                seen = f"It answers `rate` {factors[-1]:.3g} times as strongly as `target_rate`"
                self._findings.add("rate_unit", f"{seen}, as a mix-up with {unit} would", _TO_CHANGE)
                return True
        return False

    def _check_damping_ratio(self, stiffness: Response, damping: Response) -> None:
        """Holds its answer to a rate against its stiffness.

        A low-pass delays that answer, and an estimator adds its drift to it or takes it for a bias. So too much must
        show at once, and too little must last.
        """
        findings = self._findings
        what = "the unit in which it reads `rate`"
        at_once = damping
        if not (stiffness.is_steady and damping.is_steady):
            self._responses.questioner.listen_longer()
            damping = self._responses.to_reading("rate", self._attitude, self._target)
        if not stiffness.is_steady:
            stiffness = self._responses.to_turn(self._attitude, self._target, is_stepped=False)
        if not (stiffness.is_linear and stiffness.is_steady and at_once.is_linear):
            findings.cannot_tell(what, "its torque is not in steady proportion to an error and to a rate")
            return
        critical = 2 * math.sqrt(stiffness.gains[-1])
        early, most = at_once.gains.mean() / critical, damping.gains.max() / critical
        is_rising = not damping.is_steady and damping.gains[-1] == damping.gains.max()
        ratio = early if early > 1 or is_rising else most
        seen = f"With this inertia its gains give a damping ratio of {ratio:.2g}"
        if early > _SURE[1] or (most < _SURE[0] and not is_rising):
            mended = ratio * math.degrees(1) ** (1 if ratio < 1 else -1)
            findings.add(
                "rate_unit", f"{seen}, which would be {mended:.2g} but for degrees and radians", _TO_CHANGE
            )
        elif _DOUBTFUL[0] <= most <= _DOUBTFUL[1]:
            findings.sound.append(seen + ".")
        else:
            findings.cannot_tell(
                what, f"its damping ratio reaches {most:.2g}, which may be a wrong unit or its design"
            )

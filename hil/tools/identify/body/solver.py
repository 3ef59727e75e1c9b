"""The fit itself: the balance of momentum in inertial axes, in its integral form.

    R·(J·ω + h + p) = H₀ + (∫R dt · offset) × m·g + ∫R dt · M

It is linear in the inertia J and the offset. Three more unknowns keep a bench's flaws out of those: p, which is J times
the gyro's bias; a steady torque M in body axes; and a shift in time between the gyro and the wheels' readings.

Noise in ω would bias least squares, so each column's own recent past is its instrumental variable. That past cannot
hold the present noise, even in closed loop.
"""

import math
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.interpolate import CubicSpline

from firmware_iface.common.aliases import Array
from firmware_iface.parameters import STANDARD_GRAVITY
from hil.scenario.schema import Scenario
from hil.tools.identify.body.readings import Mask, Motion
from hil.tools.identify.body.windows import Windows, power_by_octave

SIGMAS = 3.5  # which noise passes once in 2000

_INSTRUMENT_GAP = 0.12  # s: the slowest sensor on a link repeats a sample, and so its noise, for 0.1 s
_INSTRUMENT_SPAN = 0.2  # s
_PASSES = 4  # each takes up the last one's shift
_MOST_SHIFT = 0.5  # s
_WALK_MARGIN = 3.0  # on its variance, which a few windows give only roughly
_LEAST_NOISE = 1e-4  # of the body's momentum, so that rounding cannot pass for knowledge


@dataclass(frozen=True)
class Estimate:
    value: Array
    sigma: Array

    @property
    def is_seen(self) -> Mask:
        """Whether each value is too far from 0 to be noise."""
        return np.abs(self.value) > SIGMAS * self.sigma


@dataclass(frozen=True)
class Solution:
    inertia: Estimate  # a matrix with a row for each free axis
    offset: Estimate  # empty with no air bearing
    torque: Estimate  # the steady one, about the last so many axes
    shift: Estimate  # s by which the wheels' readings are later than the gyro's, beyond what was declared
    misfit: float  # what the model misses beyond noise, as a share of the body's momentum
    frequency: float  # rad/s: the rms one of the body's motion
    residual: Array  # of the momentum at each row, in body axes


def solve(motion: Motion, windows: Windows, scenario: Scenario) -> Solution:
    """Returns the fit. A level table cannot tell a steady torque about x or y from an offset, so one must show."""
    found = _solve(motion, windows, scenario, scenario.axes)
    if scenario.air_bearing and not found.torque.is_seen[:2].any():
        return _solve(motion, windows, scenario, 1)
    return found


def _solve(motion: Motion, windows: Windows, scenario: Scenario, torque_axes: int) -> Solution:
    axes = scenario.axes
    turn, rate = motion.attitude[:, -axes:, -axes:], motion.rate[:, -axes:]
    basis = _symmetric_basis(axes)
    swept = CubicSpline(motion.t, turn).antiderivative()(motion.t)
    weight = (0.0, 0.0, -scenario.spacecraft.mass * STANDARD_GRAVITY)
    groups = [
        np.einsum("nij,kjl,nl->nik", turn, basis, rate, optimize=True),
        -np.cross(swept, weight, axisa=1, axisc=1) if scenario.air_bearing else turn[:, :, :0],
        -swept[:, :, -torque_axes:],
        turn if axes == 3 else turn[:, :, :0],
        turn @ np.gradient(motion.stored()[:, -axes:], motion.t, axis=0)[:, :, None],
    ]
    columns = np.concatenate(groups, axis=2)
    regressors = windows.transformed(columns)
    instruments = windows.transformed(windows.past_mean(columns, _INSTRUMENT_GAP, _INSTRUMENT_SPAN))
    influence = _influence(regressors, instruments)
    shift = 0.0
    for _ in range(_PASSES):
        stored = np.einsum("nij,nj->ni", turn, motion.stored(shift)[:, -axes:])
        values = -np.tensordot(windows.transformed(stored), influence)
        shift = float(np.clip(shift + values[-1], -_MOST_SHIFT, _MOST_SHIFT))

    residual = columns @ values + stored
    missed = windows.transformed(residual)
    of_body = regressors[:, :, : len(basis)] @ values[: len(basis)]
    kept = np.clip(1 - (regressors * influence).sum(axis=2), 0.25, 1.0)  # the fit takes some of the noise
    noise = power_by_octave(missed, kept) + _LEAST_NOISE**2 * (of_body**2).mean()
    sigmas = np.sqrt(np.tensordot(noise, influence**2))
    values[-1] = shift
    edges = np.cumsum([group.shape[2] for group in groups])[:-1]
    inertia, offset, torque, _, late = map(Estimate, np.split(values, edges), np.split(sigmas, edges))
    walk = math.hypot(*offset.value) * -weight[2] * motion.attitude_noise
    return Solution(
        Estimate(np.tensordot(inertia.value, basis, 1), np.tensordot(inertia.sigma, basis, 1)),
        offset,
        torque,
        late,
        _misfit(windows, missed, of_body, walk),
        windows.rms_frequency(of_body),
        np.einsum("nji,nj->ni", turn, windows.centred(residual)),
    )


def _misfit(windows: Windows, missed: Array, of_body: Array, walk: float) -> float:
    """Returns the worst share that is missed. The attitude's noise explains a random `walk`, in N·m·s/√s."""
    explained = walk**2 / windows.period * np.mean((math.tau * windows.frequencies) ** -2.0)
    sizes, directions = windows.beyond_noise(missed)
    unexplained = np.maximum(sizes**2 - _WALK_MARGIN * explained, 0.0)
    return math.sqrt((unexplained / (((of_body @ directions.T) ** 2).mean(axis=0) + 1e-300)).max())


def _symmetric_basis(size: int) -> Array:
    pairs = list(combinations_with_replacement(range(size), 2))
    basis = np.zeros((len(pairs), size, size))
    for matrix, (row, column) in zip(basis, pairs):
        matrix[row, column] = matrix[column, row] = 1.0
    return basis


def _influence(regressors: Array, instruments: Array) -> Array:
    """Returns how much each equation's right side adds to each unknown, which is Z·(Xᵀ·Z)⁻¹."""
    scales = np.sqrt((regressors**2).sum(axis=(0, 1))) + 1e-150
    products = np.tensordot(regressors / scales, instruments / scales, ((0, 1), (0, 1)))
    inverse = np.linalg.inv(products + 1e-13 * np.eye(len(scales)))  # what the run leaves open gets a vast σ
    return np.asarray(instruments / scales @ inverse / scales)

"""The fitted body: how sure it is, and whether it can be believed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import worded
from hil.recording.reader import Recording
from hil.scenario.schema import Scenario
from hil.tools.identify.body.excitation import check_excitation, too_little_motion
from hil.tools.identify.body.readings import Motion, motion_of
from hil.tools.identify.body.solver import SIGMAS, Estimate, Solution, solve
from hil.tools.identify.body.windows import Windows

MICROMETRE = 1e-6  # m

_MOST_MISFIT = 0.03  # as for a wheel
_MOST_SIGMA = 0.02  # of the inertia, or of the offset if that is more than the next
_MOST_OFFSET_SIGMA = 2 * MICROMETRE
_ROUNDING = 2e-4  # relative uncertainty from interpolating between rows
_ROUNDING_ON_A_LINK = 2e-3  # and from a driver's rounding and timing, as for a wheel
_NOTABLE_SHIFT = 0.02  # s
_CAUSES = (
    "check each wheel's axis and inertia and sensor.mounting, and that nothing else pushed the body: a hand, a cable,"
    " a draught or its stop"
)


@dataclass(frozen=True)
class BodyFit:
    scenario: Scenario
    inertia: Estimate  # a matrix with a row for each free axis
    offset: Estimate | None  # None with no air bearing
    misfit: float
    failures: list[str]
    notes: list[str]
    motion: Motion
    residual: Array  # of the rate about each free axis, at each of the motion's rows


def identify_body(recording: Recording, scenario: Scenario) -> BodyFit:
    """Fits the body. Raises InputError if the recording cannot show it."""
    motion = motion_of(recording, scenario)
    windows = Windows(motion.t)
    check_excitation(motion, windows, scenario)
    found = solve(motion, windows, scenario)
    tensor = found.inertia.value
    sizes = np.sqrt(np.abs(np.outer(tensor.diagonal(), tensor.diagonal())))
    if found.misfit <= _MOST_MISFIT:
        _check_sigmas(found, sizes, scenario)

    # A miss that follows the motion does not average out. Nor is it known if a shift was a delay or a filter's lag.
    weakening = float(found.shift.value[0] * found.frequency) ** 2 / 2
    share = math.hypot(
        _ROUNDING_ON_A_LINK if scenario.connections else _ROUNDING, found.misfit / 2, weakening
    )
    sigma = np.hypot(found.inertia.sigma, share * sizes)
    inertia = Estimate(_possible(tensor, float(sigma.max())), sigma)
    offset = Estimate(
        found.offset.value, np.hypot(found.offset.sigma, share * np.linalg.norm(found.offset.value))
    )
    failures = [*_failures(inertia.value, found.misfit, scenario)][:1]
    return BodyFit(
        scenario,
        inertia,
        offset if scenario.air_bearing else None,
        found.misfit,
        failures,
        [*motion.notes, *_assumptions(scenario), *(() if failures else _findings(found))],
        motion,
        found.residual @ np.linalg.pinv(tensor),
    )


def _check_sigmas(found: Solution, sizes: Array, scenario: Scenario) -> None:
    """Raises InputError if the motion was too small beside the noise."""
    shares = found.inertia.sigma / (sizes + 1e-300)
    if not shares.max() <= _MOST_SIGMA:
        axis = "xyz"[-scenario.axes :][shares.sum(axis=0).argmax()]
        cause = f"beside the noise, the inertia about {axis} would be uncertain by {_percent(shares.max())}"
        raise too_little_motion(cause, scenario)
    sigma = found.offset.sigma
    if not (sigma <= max(_MOST_OFFSET_SIGMA, _MOST_SIGMA * math.hypot(*found.offset.value))).all():
        cause = f"the table tilted so little that its offset would be uncertain by {sigma.max() / MICROMETRE:.3g} µm"
        raise too_little_motion(cause, scenario)


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else "over 100%"


def _excess(moments: Array) -> float:
    """Returns how far the largest principal moment is beyond the sum of the other two, which no body's is."""
    return float(2 * moments[-1] - moments.sum()) if len(moments) == 3 else -math.inf


def _possible(tensor: Array, sigma: float) -> Array:
    """Returns the nearest tensor that a body can have, if noise explains the difference. A flat one is at the limit."""
    moments, directions = np.linalg.eigh(tensor)
    excess = _excess(moments) + 1e-5 * moments[-1]  # with room to round it
    if not 0 < excess < 2 * SIGMAS * sigma:
        return tensor
    nearest = directions * (moments + excess / 3 * np.array([1, 1, -1])) @ directions.T
    return np.asarray((nearest + nearest.T) / 2)


def _failures(tensor: Array, misfit: float, scenario: Scenario) -> Iterator[str]:
    moments = np.linalg.eigvalsh(tensor).astype(float)
    if not misfit <= _MOST_MISFIT:
        gravity = "; if it can tilt on a table, record it with an [air_bearing]"
        yield (
            f"the model misses the body's motion by {_percent(misfit)} beyond the noise; {_CAUSES}"
            + gravity * (scenario.axes == 3 and not (scenario.air_bearing or scenario.orbit))
        )
    if moments[0] <= 0:
        yield "the body answers a wheel with the wrong sign; check each wheel's axis, and sensor.mounting"
    if _excess(moments) > 0:
        yield f"no body has the principal moments {', '.join(f'{each:.4g}' for each in moments)}; {_CAUSES}"


def _assumptions(scenario: Scenario) -> Iterator[str]:
    inertias = ", ".join(dict.fromkeys(f"{wheel.inertia:.4g}" for wheel in scenario.believed_wheels))
    yield (
        f"the scale rests on the wheels' declared inertia, {inertias} kg·m², and on the gyro's scale."
        " An error in those is in every figure, and not in its 1σ"
    )
    body = scenario.spacecraft
    if scenario.air_bearing and body.was_given("mass"):
        yield f"the offset also rests on spacecraft.mass, {body.mass:g} kg, though the moves of a balance mass do not"
    elif scenario.air_bearing:
        yield (
            f"spacecraft.mass was not given, so the offset is that of the paper's {body.mass:g} kg: fit again with"
            " --set spacecraft.mass=…. The moves of a balance mass hold for any"
        )


def _findings(found: Solution) -> Iterator[str]:
    torque, shift = found.torque, found.shift
    if torque.is_seen.any():
        axes = "xyz"[-len(torque.value) :]
        parts = ", ".join(f"{part:.2g} N·m about {axis}" for part, axis in zip(torque.value, axes))
        yield f"a steady torque acted too, and was allowed for: {parts}"
    if shift.is_seen[0] and abs(shift.value[0]) > _NOTABLE_SHIFT:
        late = "the wheels' speeds" if shift.value[0] > 0 else "the gyro's readings"
        note = "{late} came {shift:.0f ms} later than was declared, which was allowed for"
        yield worded(note, late=late, shift=abs(shift.value[0]))

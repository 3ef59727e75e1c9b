"""The gentlest gains that settle the scenario's own slew in time, on the full plant and with margins to spare."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Protocol, TypeVar

import numpy as np

from controller.attitude.gains import highest_bandwidth, with_gains
from controller.parameters import Tuning
from firmware_iface.common.wording import worded
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system.errors import InputError
from hil.tools.tune import links, margins
from hil.tools.tune.margins import SAFE_GAIN, SAFE_PHASE
from hil.tools.tune.slew import first_slew

_WORST_PHASE = math.radians(25)
_AIM = 0.95  # share of the time asked for, so that a slightly different wheel still settles in time
# A real wheel may be this much weaker or stronger than its model, and should then take at most this much longer.
_MISMATCH = 1.25
_MOST_LONGER = 1.25
_SHAPED_MISMATCH = 1.15  # what a shaped slew keeps torque in hand for
_MOST_FRAGILE = 25  # gains that are passed over for that, before the first of them is taken
_DAMPINGS = (0.9, 1.3, 2.0, 3.2, 5.0)
_MOST_FLIGHTS = 120
_MOST_TICKS = 3e7


class _Run(Protocol):
    @property
    def scenario(self) -> Scenario: ...

    @property
    def summary(self) -> Summary: ...


Run = TypeVar("Run", bound=_Run)


def time_to_settle(run: _Run) -> float | None:
    """Returns the time to settle, from the start of the slew that it was flown for."""
    settled, slews = run.summary["settling_time"], run.summary["slews"]
    return settled and round(max(settled - (slews[0]["t"] if slews else 0.0), 0.0), 9)


def propose(scenario: Scenario, settling_time: float, fly: Callable[[Scenario], Run]) -> Run:
    """Tries gains with `fly`, and returns the run that proves the chosen ones, whose scenario holds them.

    Raises InputError, with the reason, if no gains settle in time.
    """
    first = first_slew(scenario)
    angle = first.angle
    floor, limit = first.least_time()
    cannot = worded(
        "--settling-time: no gains settle a slew of {angle:.3g rad} in {t:g s}", angle=angle, t=settling_time
    )
    if floor > settling_time:
        raise InputError(cannot + ": " + limit + f", so it takes at least {floor:.3g} s")

    slew = first.to_prove(settling_time)
    best = None
    least = math.inf
    fragile: list[Run] = []
    for gains in islice(
        _candidates(scenario, settling_time, angle),
        int(min(_MOST_FLIGHTS, _MOST_TICKS / slew.last_tick + 5)),
    ):
        run = fly(slew.model_copy(update={"controller": gains}))
        settles_in = time_to_settle(run)
        if not run.summary["passed"] or settles_in is None:
            continue
        if settles_in <= _AIM * settling_time:
            if _bears_a_mismatch(scenario, run, settling_time, fly):
                return run
            fragile.append(run)
            if len(fragile) == _MOST_FRAGILE:
                break
        elif settles_in < least:
            best, least = run, settles_in
    if fragile:
        return fragile[0]
    if best is not None and least <= settling_time:
        return best
    found = (
        f"the best that were found take {least:.3g} s"
        if math.isfinite(least)
        else "none that were tried settle"
    )
    slow = (floor or first.bound) > 0.2 * settling_time
    cause = limit if slow else "the loop's rate, a delay, the sensor's noise, or a disturbance sets the limit"
    raise InputError(cannot + f" with safe margins: {found}; " + cause)


def _bears_a_mismatch(
    scenario: Scenario, run: Run, settling_time: float, fly: Callable[[Scenario], Run]
) -> bool:
    """Returns whether it still settles with a wrong inertia.

    Not every driver reveals its wheel's, and to the loop an error in that is one in the body's.

    A shaped slew is tried so on any rig: with a perfect model it would arrive with no feedback at all.
    """
    slew = run.scenario
    mismatch = _MISMATCH
    allowed = _MOST_LONGER * (time_to_settle(run) or 0.0)
    if scenario.controller.slew == "shaped":
        mismatch = _SHAPED_MISMATCH
        allowed = max(allowed, settling_time)
    elif not links.link_delay(scenario):
        return True
    for factor in (mismatch, 1 / mismatch):
        body = {"inertia": (np.array(slew.true_spacecraft.inertia) * factor).tolist()}
        spacecraft = slew.resolved()["truth"].get("spacecraft", {}) | body
        takes = time_to_settle(fly(slew.changed(truth={"spacecraft": spacecraft})))
        if takes is None or takes > allowed:
            return False
    return True


def _candidates(scenario: Scenario, settling_time: float, angle: float) -> Iterator[Tuning]:
    """Gains with margins at every wheel speed come first. Some wheels have no torque left at their top speed."""
    at_start, over_range = margins.axes_at_start(scenario), margins.axes_over_range(scenario)
    second_best = []
    for tuning in (
        _bandwidths(scenario, settling_time)
        if scenario.controller.bandwidth
        else _placed(scenario, at_start[-1], settling_time, angle)
    ):
        gains = with_gains(tuning, scenario.configuration)
        if _is_safe(at_start, gains, SAFE_PHASE):
            if _is_safe(over_range + margins.axes_in_dead_band(scenario, gains), gains, _WORST_PHASE):
                yield tuning
            else:
                second_best.append(tuning)
    yield from second_best


def _bandwidths(scenario: Scenario, settling_time: float) -> Iterator[Tuning]:
    """Yields bandwidths, from one whose time constant is a quarter of the time, to the highest that the loop allows."""
    highest = highest_bandwidth(scenario.configuration)
    bandwidth = 4 / settling_time
    while (rounded := float(f"{bandwidth:.3g}")) < highest:
        yield scenario.controller.model_copy(update={"bandwidth": rounded})
        bandwidth *= 1.15
    yield scenario.controller.model_copy(update={"bandwidth": highest})


def _placed(scenario: Scenario, axis: margins.Axis, settling_time: float, angle: float) -> Iterator[Tuning]:
    """Gains from pole placement on the axis with the most inertia, slowest first."""
    tolerance = scenario.target.tolerance
    needed = math.log(angle / tolerance) / settling_time
    per_acceleration = axis.inertia / axis.torque_per_volt
    tried = set()
    for slow_pole in needed * 1.15 ** np.arange(0, 26):
        for damping in _DAMPINGS:
            natural = slow_pole * (damping + math.sqrt(max(damping**2 - 1, 0)))
            k2 = max(2 * damping * natural * per_acceleration - axis.own_k2, 0.1 * axis.own_k2)
            fast_pole = (k2 + axis.own_k2) / per_acceleration - slow_pole
            k1 = per_acceleration * max(natural**2, slow_pole * fast_pole)
            # The integral leaves a slow tail of this share of the slew. A steady torque needs a stronger one.
            shares = [0.2 * tolerance / angle, *([0.2] if np.any(scenario.disturbance.torque) else [])]
            for k3 in (share * k1 * k1 / (k2 + axis.own_k2) for share in shares):
                values = tuple(float(f"{value:.3g}") for value in (k1, k2, k3))
                if values not in tried and max(values) <= 1e9:
                    tried.add(values)
                    yield scenario.controller.model_copy(update=dict(zip(("k1", "k2", "k3"), values)))


def _is_safe(axes: list[margins.Axis], gains: Tuning, phase: float) -> bool:
    found = (axis.margins_if_stable(gains) for axis in axes)
    has_margins = all(
        each.phase_margin >= phase and not 1 / SAFE_GAIN < each.gain_margin < SAFE_GAIN for each in found
    )
    return has_margins and all(axis.is_stable(gains) for axis in axes)

"""The wheel's response to a log's voltage or current, in terms of the ratios that a log can show."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array, Array2
from firmware_iface.common.compiling import EntryPoint, compiled
from hil.tools.identify.log import Mask

COASTING, BY_VOLTAGE, BY_CURRENT = range(3)
# Ke; 1/2R; Ke/2RJ; Coulomb and viscous friction over J; 0.3(1.5pL/R)²; the speed's lag; the dead band; and the
# next row's share in an interval's voltage.
KE, CONDUCTANCE, PUSH, DRY, VISCOUS, WEAKENING, LAG, DEAD_BAND, LEAD = range(9)


@compiled
def _mean_decay(decay: float) -> float:
    """Returns the mean of exp(−x) from 0 to `decay`."""
    return -math.expm1(-decay) / decay if abs(decay) > 1e-4 else 1 - decay / 2


@compiled
def _trailed(trail: float, slope: float, damping: float, lag: float, span: float) -> float:
    """Returns how far a first-order filter trails a speed whose slope dies away at the rate `damping`, after `span`."""
    if lag <= 0:
        return 0.0
    added = math.exp(-min(damping, 1 / lag) * span) * span * _mean_decay(abs(1 / lag - damping) * span)
    return trail * math.exp(-span / lag) + slope * added


@compiled
def _advanced(
    ratios: Array, speed: float, trail: float, push: float, pull: float, idle: float, lag: float, span: float
) -> tuple[float, float]:
    """Returns the exact solution of Ω' = push + pull·(idle − Ω) − friction, and how far the reading then trails it.

    There is no pull within the dead band about the `idle` speed, and a wheel at rest may stick. So the equation
    is linear between three corners, and the speed passes each at most once.
    """
    half = ratios[DEAD_BAND] / ratios[KE]
    dry = ratios[DRY]
    low, high = idle - half, idle + half
    for _ in range(4):
        slope = push + pull * (max(low - speed, 0.0) + min(high - speed, 0.0)) - ratios[VISCOUS] * speed
        if speed == 0 and abs(slope) <= max(dry, 0.0):
            return 0.0, _trailed(trail, 0.0, 0.0, lag, span)
        slope -= dry * math.copysign(1.0, speed if speed else slope)
        is_in_band = low <= speed < high if slope > 0 else low < speed <= high
        damping = ratios[VISCOUS] + (0.0 if is_in_band else pull)
        after = speed + slope * span * _mean_decay(damping * span)
        lasts = span
        is_cut_short = False
        for corner in (0.0, low, high):
            if (corner - speed) * (after - corner) > 0:
                after, is_cut_short = corner, True
        if is_cut_short:
            share = damping * (after - speed) / slope
            lasts = (after - speed) / slope * (-math.log1p(-share) / share if 1e-9 < abs(share) < 1 else 1.0)
        speed = after
        trail = _trailed(trail, slope, damping, lag, lasts)
        span = span - lasts
        if span <= 0:
            break
    return speed, trail


@compiled
def _driven(
    ratios: Array,
    speed: float,
    trail: float,
    kind: int,
    forcing: float,
    recoil: float,
    lag: float,
    span: float,
) -> tuple[float, float]:
    if kind != BY_VOLTAGE:
        push = forcing * ratios[PUSH] / ratios[CONDUCTANCE]
        return _advanced(ratios, speed, trail, push - recoil, 0.0, 0.0, lag, span)
    pull = ratios[KE] * ratios[PUSH]
    idle = forcing / ratios[KE]
    weakening = ratios[WEAKENING]
    halfway = speed + (idle - speed) * pull * span / (2 * max(1 + weakening * speed**2, 0.1) + pull * span)
    return _advanced(
        ratios, speed, trail, -recoil, pull / max(1 + weakening * halfway**2, 0.1), idle, lag, span
    )


@EntryPoint
def respond(
    ratios: Array,
    beginnings: Array2,
    anchors: Array,
    t: Array,
    kind: NDArray[np.int64],
    forcing: Array,
    lead: Array,
    hall_delay: Array,
    body_rate: Array,
    first: Mask,
    after_gap: Mask,
    is_averaged: bool,
    smoothing_step: float,
    found: Array2,
) -> None:
    """Writes into `found` the reported speed at each row, and the current that its voltage draws or the voltage that
    its current takes.

    Each stretch starts from its own true speed, in the first row of `beginnings`. The filter's state carries over
    from a second, unbroken run, so that no stretch depends on another's beginning, and the second row of
    `beginnings` adds to it. That run is set to a logged speed wherever `anchors` has one.

    A filter that is updated only once each `smoothing_step` trails by less than a continuous one that decays as fast.
    """
    stretch = -1
    speed = trail = unbroken = carried = 0.0
    ke, weakening, dead_band = ratios[KE], ratios[WEAKENING], ratios[DEAD_BAND]
    steps = min(smoothing_step / ratios[LAG], 50.0) if ratios[LAG] > 0 else 0.0
    trailing = steps / math.expm1(steps) if steps > 0 else 1.0
    for row in range(len(t)):
        before = speed
        if row and not after_gap[row] and t[row] > t[row - 1]:
            span = t[row] - t[row - 1]
            lag = ratios[LAG] + hall_delay[row]
            recoil = (body_rate[row] - body_rate[row - 1]) / span
            share = ratios[LEAD] if kind[row] == BY_VOLTAGE or kind[row - 1] == BY_VOLTAGE else lead[row]
            if not first[row]:
                mean = forcing[row - 1] + share * (forcing[row] - forcing[row - 1])
                speed, trail = _driven(ratios, speed, trail, kind[row], mean, recoil, lag, span)
                if lag > 0:
                    unbroken, carried = _driven(ratios, unbroken, carried, kind[row], mean, recoil, lag, span)
            elif lag > 0:
                late = span * min(max(share, 0.0), 1.0)
                for at, part in ((row - 1, span - late), (row, late)):
                    unbroken, carried = _driven(
                        ratios, unbroken, carried, kind[at], forcing[at], recoil, lag, part
                    )
        if first[row]:
            stretch += 1
            before = speed = beginnings[0, stretch]
            trail = carried + beginnings[1, stretch]
            unbroken = unbroken if math.isnan(anchors[stretch]) else anchors[stretch] + carried
        found[0, row] = speed - trail * trailing
        then = (before + speed) / 2 if is_averaged else speed
        conductance = ratios[CONDUCTANCE] / max(1 + weakening * then**2, 0.1)
        if kind[row] == BY_VOLTAGE:
            excess = forcing[row] - ke * then
            found[1, row] = (excess - min(max(excess, -dead_band), dead_band)) * conductance
        else:
            found[1, row] = ke * then + forcing[row] / conductance + math.copysign(dead_band, forcing[row])

"""The signs of a loop that oscillates: a current that chatters, and an error that swings or goes right round."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Vector
from hil.judge.episodes import Episode, note
from plant.vectors import dot

_SWING = 0.3  # of a motor's full current, either way
_EVEN_SWINGS = 16  # in a row. Noise reverses the current too, but not at even intervals
_EVEN = 1.35  # the largest ratio of two intervals that are alike
# Uneven swings count if they are quick, and draw much current. Noise does that only with a 1σ of half the limit.
_UNEVEN_SWINGS = 40
_QUICK = 10.5  # ticks from one to the next
_MUCH = 0.4  # of the full current, as the mean of its size

_ERROR_SWINGS = 6  # a well-damped loop overshoots once
_UNDAMPED_SWINGS = 3  # are enough, if they are large and do not die away
_UNDAMPED = 0.9  # of the swing before, to the same side: a damping ratio below 0.017
_LARGE = 10.0  # tolerances, which noise does not reach in a loop that works
_DIP = 0.7  # of a swing's size. With three axes the error passes beside the target, and not through it
_TUMBLING = 2.5  # rad: a body that goes right round changes sides too, and that is no swing
_NOT_SLOWED = 0.99  # of its energy on the last round
_ROUNDS = 2  # in a row that are not slowed


class CurrentSwings(Record):
    full_current: float  # the limit or, without one, a current that is large for this motor
    sign: float
    size: float  # since the last reversal
    reversed_at: float
    interval: float  # between the last two reversals
    even_count: int  # in a row
    even_since: float
    quick_count: int  # in a row, up to _UNEVEN_SWINGS
    quick_since: float
    quick_charge: float  # the integral of the size of the current since then
    quick_size: float
    is_much: bool  # the last whole count drew much current, and the swings have stayed quick
    chatter: Episode  # its worst is a current
    chatter_interval: float
    is_even: bool

    def __init__(self, full_current: float) -> None:
        self.full_current = full_current
        self.chatter = Episode()


class ErrorSwings(Record):
    """Since the present target was given."""

    count: int
    second_at: float
    last_at: float
    last_side: Vector  # of the last error beyond the tolerance
    peak_side: Vector
    peak: float  # of the present swing
    trough: float  # since that peak
    peak_before: float
    is_undamped: bool
    earlier_peak: float  # of the swing before that one
    is_far: bool  # beyond _TUMBLING
    energy: float  # when it last came so far
    rounds: int


@compiled
def watch_current(swings: CurrentSwings, t: float, dt: float, current: float, driven_interval: float) -> None:
    """Notes chatter. A sound loop follows a disturbance that reverses every `driven_interval`."""
    swings.quick_charge += abs(current) * dt
    if not abs(current) > _SWING * swings.full_current:
        return
    if current * swings.sign <= 0:
        interval = t - swings.reversed_at
        is_own = not _are_alike(interval, driven_interval)
        _count_even(swings, t, is_own and _are_alike(interval, swings.interval))
        _count_quick(swings, t, is_own and interval < _QUICK * dt)
        swings.sign = math.copysign(1.0, current)
        swings.reversed_at = t
        swings.interval = interval
        swings.size = 0.0
    swings.size = max(swings.size, abs(current))


@compiled
def _count_even(swings: CurrentSwings, t: float, is_even: bool) -> None:
    if not is_even:
        swings.even_count = 0
        swings.even_since = t
        return
    swings.even_count += 1
    if swings.even_count >= _EVEN_SWINGS:
        note(swings.chatter, swings.even_since, t, 0.0, swings.size)
        swings.chatter_interval = (t - swings.even_since) / swings.even_count
        swings.is_even = True


@compiled
def _count_quick(swings: CurrentSwings, t: float, is_quick: bool) -> None:
    swings.quick_count += 1
    swings.quick_size = max(swings.quick_size, swings.size)
    is_complete = swings.quick_count == _UNEVEN_SWINGS
    if is_complete:
        swings.is_much = swings.quick_charge >= _MUCH * swings.full_current * (t - swings.quick_since)
    swings.is_much &= is_quick
    if swings.is_much:
        note(swings.chatter, swings.quick_since, t, 0.0, swings.quick_size)
    if swings.is_much and is_complete:
        swings.chatter_interval = (t - swings.quick_since) / _UNEVEN_SWINGS
        swings.is_even = swings.even_count >= _EVEN_SWINGS
    if is_quick and not is_complete:
        return
    swings.quick_count = 0
    swings.quick_charge = swings.quick_size = 0.0
    swings.quick_since = t


@compiled
def restart_swings(swings: ErrorSwings) -> None:
    swings.count = 0
    swings.last_side = swings.peak_side = ZERO
    swings.peak = 0.0
    swings.is_undamped = False


@compiled
def is_ringing(
    swings: ErrorSwings, t: float, error: float, side: Vector, tolerance: float, driven_interval: float
) -> bool:
    """Takes in an error that is beyond the tolerance. Returns whether it has been swinging for too long."""
    swings.trough = 0.0 if dot(side, swings.last_side) < 0 else min(swings.trough, error)
    if error > _TUMBLING and not swings.is_undamped:
        restart_swings(swings)
    if dot(side, swings.peak_side) < 0 and swings.trough < _DIP * swings.peak:
        swings.count += 1
        swings.last_at = t
        if swings.count == 2:
            swings.second_at = t
        least = max(_UNDAMPED * swings.earlier_peak, _LARGE * tolerance)
        swings.is_undamped |= swings.count >= _UNDAMPED_SWINGS and swings.peak >= least
        swings.earlier_peak = swings.peak_before
        swings.peak_before = swings.peak
        swings.peak = 0.0
    if error > swings.peak:
        swings.peak = swings.trough = error
        swings.peak_side = side
    swings.last_side = side
    is_long = swings.count >= _ERROR_SWINGS or swings.is_undamped
    return is_long and not _are_alike(swing_interval(swings), driven_interval)


@compiled
def swing_interval(swings: ErrorSwings) -> float:
    """Returns the mean time from one swing to the next, once there have been three."""
    return (swings.last_at - swings.second_at) / (swings.count - 2)


@compiled
def is_tumbling(swings: ErrorSwings, error: float, energy: float) -> bool:
    """Returns whether the body keeps turning far from its target, with no less `energy` each time."""
    if error > _TUMBLING and not swings.is_far:
        swings.rounds = swings.rounds + 1 if energy >= _NOT_SLOWED * swings.energy else 0
        swings.energy = energy
    swings.is_far = error > _TUMBLING
    return swings.rounds >= _ROUNDS


@compiled
def forget_rounds(swings: ErrorSwings) -> None:
    swings.rounds = 0
    swings.energy = math.inf


@compiled
def _are_alike(a: float, b: float) -> bool:
    return a < _EVEN * b and b < _EVEN * a

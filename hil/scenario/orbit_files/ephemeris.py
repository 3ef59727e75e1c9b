"""A state from an OEM, at any time that it covers."""

import bisect
import math
from itertools import pairwise

import numpy as np

from firmware_iface.common.aliases import Array
from hil.scenario import epochs
from hil.scenario.epochs import Epoch
from hil.scenario.orbit_files.messages import STATE_UNITS, Message, amount

MAX_UNCERTAINTY = 1000.0  # m
_MOST_POINTS = 10
_ROUNDING = 2e-6  # s: epochs are kept to a microsecond


def span(segment: Message) -> tuple[Epoch, Epoch]:
    first, last = _time(segment, segment.lines[0]), _time(segment, segment.lines[-1])
    if "USEABLE_START_TIME" in segment.fields:
        first = max(first, segment.epoch("USEABLE_START_TIME"), key=_reading)
    if "USEABLE_STOP_TIME" in segment.fields:
        last = min(last, segment.epoch("USEABLE_STOP_TIME"), key=_reading)
    return first, last


def covering(segments: list[Message], epoch: Epoch) -> Message:
    """Returns the segment that covers the epoch. Where two meet, as at a burn, it is the later."""
    spans = [span(segment) for segment in segments]
    for segment, (first, last) in reversed(list(zip(segments, spans))):
        if epoch.since(first) > -_ROUNDING and epoch.since(last) < _ROUNDING:
            return segment
    first, last = spans[0][0], spans[-1][1]
    where = "in a gap between its segments" if epoch.since(first) > 0 > epoch.since(last) else "outside it"
    raise ValueError(f"runs from {first} to {last} {first.system}, and the epoch {epoch} is {where}")


def state_at(segment: Message, epoch: Epoch, mu: float) -> Array:
    """Interpolates what the states add to a two-body orbit, which is far smoother than they are."""
    times = [_time(segment, line) for line in segment.lines]
    for earlier, later in pairwise(times):
        if _reading(later) < _reading(earlier):
            raise ValueError(f"its states are out of order at {later}")
    at = bisect.bisect(times, _reading(epoch.to(segment.time_system)), key=_reading)
    around = range(max(at - _MOST_POINTS, 0), min(at + _MOST_POINTS, len(times)))
    lines = {times[row].since(epoch): segment.lines[row] for row in around}
    nearest = sorted(lines, key=abs)[:_MOST_POINTS]
    offsets = np.array(nearest)
    states = np.array([_state(lines[offset]) for offset in nearest])
    if abs(offsets[0]) < _ROUNDING:
        return np.asarray(states[0])
    from controller.orbit.propagation import propagate

    conic = np.hstack(propagate(states[0, :3], states[0, 3:], np.append(offsets, 0.0) - offsets[0], mu))
    # Neville's scheme. The order at which a further state changes least is the best, and tells the error.
    column = states - conic[:-1]
    estimates = [np.zeros(6)]
    for order in range(1, len(offsets)):
        near, far = offsets[:-order, None], offsets[order:, None]
        column = (far * column[:-1] - near * column[1:]) / (far - near)
        estimates.append(column[0])
    changes = [math.dist(one[:3], other[:3]) for one, other in pairwise(estimates)]
    uncertainties = [max(changes[max(order - 1, 0) : order + 1]) for order in range(len(changes))]
    best = min(range(min(2, len(uncertainties) - 1), len(uncertainties)), key=uncertainties.__getitem__)
    if uncertainties[best] > MAX_UNCERTAINTY:
        raise ValueError(
            f"its states near {epoch} are too far apart, or do not lie on one path: the position is uncertain "
            f"by {uncertainties[best] / 1e3:.3g} km; give the time of one of them as the epoch"
        )
    return np.asarray(conic[-1] + estimates[best + 1])


def _reading(epoch: Epoch) -> tuple[int, int]:
    return epoch.day, epoch.microsecond


def _time(segment: Message, line: str) -> Epoch:
    parts = line.split(maxsplit=10)
    if len(parts) not in (7, 10):  # accelerations may follow
        raise ValueError(f'"{line[:60]}" is cut short, or is not a time and six numbers')
    return epochs.parse(parts[0], segment.time_system)


def _state(line: str) -> list[float]:
    time, *parts = line.split()
    return [
        1e3 * amount(f"{key} at {time}", part, unit) for (key, unit), part in zip(STATE_UNITS.items(), parts)
    ]

"""The state vector: all that the integrator moves on, as one list of numbers in named parts."""

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, zeros
from firmware_iface.messages import Vector

Four = tuple[float, float, float, float]

STAGES = 7  # of one step of the integrator, at most

_RELATIVE = 1e-10  # the error allowed in a step, as a share of a signal's peak
_SLOWEST = 1e-12  # rad/s: allowed besides that, so that a body at rest does not need tiny steps


class Part(Record):
    """A stretch of the state vector, and the error that one step may make in it."""

    start: int
    stop: int
    absolute: float  # in the part's own unit
    relative: float  # besides that, as a share of its peak
    peak: float  # so far, of the sum of its values' sizes
    trial_peak: float  # with the step in hand


class Slope(Record):
    values: list[float]  # how fast each value of the state changes


class StateVector(Record):
    # Where each part starts.
    attitude: int
    rate: int
    wheel_speeds: int

    parts: list[Part]
    values: list[float]  # at the start of a step
    trial: list[float]  # at the stage in hand. The last stage is at the end of the step
    errors: list[float]  # of the step in hand
    slopes: list[Slope]  # at each stage
    last_stage: int  # of the step in hand

    def __init__(self, wheel_count: int) -> None:
        layout = {  # each part's size, and the absolute and the relative error that it allows
            "attitude": (4, _RELATIVE, 0.0),
            "rate": (3, _SLOWEST, _RELATIVE),
            "wheel_speeds": (wheel_count, _SLOWEST, _RELATIVE),
        }
        parts = []
        length = 0
        for name, (size, absolute, relative) in layout.items():
            setattr(self, name, length)
            parts.append(Part(length, length + size, absolute, relative))
            length += size
        self.parts = parts
        length += -length % 4  # the integrator takes four values at once, as the processor can
        self.values = zeros(length)
        self.trial = zeros(length)
        self.errors = zeros(length)
        self.slopes = [Slope(values=zeros(length)) for _ in range(STAGES)]


@compiled
def from_front(index: int) -> int:
    """Returns an index that is never negative. Once the compiler knows that, a tick is a tenth quicker."""
    return max(index, 0)


@compiled
def vector_at(values: list[float], start: int) -> Vector:
    start = from_front(start)
    return values[start], values[start + 1], values[start + 2]


@compiled
def four_at(values: list[float], start: int) -> Four:
    start = from_front(start)
    return values[start], values[start + 1], values[start + 2], values[start + 3]


@compiled
def put_vector(values: list[float], start: int, vector: Vector) -> None:
    start = from_front(start)
    values[start], values[start + 1], values[start + 2] = vector


@compiled
def put_four(values: list[float], start: int, four: Four) -> None:
    start = from_front(start)
    values[start], values[start + 1], values[start + 2], values[start + 3] = four

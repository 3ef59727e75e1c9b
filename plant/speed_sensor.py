"""How a driver senses its wheel: through Hall sensors or an encoder, and then through a filter."""

import math

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.parameters import Wheel


class SpeedSensor(Record):
    lag: float  # s
    hall_step: float  # rad of the shaft from one edge to the next; 0 with an encoder

    count: int  # of Hall steps
    direction: float  # of the last edge
    since_edge: float  # s
    between_edges: float  # s between the last two; infinite if they went opposite ways

    unfiltered: float
    speed: float  # as reported
    angle: float

    def __init__(self, wheel: Wheel, speed: float) -> None:
        self.lag = wheel.lag
        self.hall_step = math.pi / 3 / wheel.pole_pairs if wheel.hall else 0.0
        self.speed = self.unfiltered = speed
        self.direction = math.copysign(1.0, speed)
        self.between_edges = self.hall_step / abs(speed) if speed else math.inf


@compiled
def follow_shaft(sensor: SpeedSensor, angle: float, speed: float, span: float) -> None:
    """Updates the readings of a shaft that has reached this angle and speed, `span` after the last call."""
    before = sensor.unfiltered
    if sensor.hall_step:
        sensor.unfiltered = _hall_speed(sensor, angle, speed, span)
        sensor.angle = sensor.count * sensor.hall_step
    else:
        sensor.unfiltered = speed
        sensor.angle = angle
    if not sensor.lag:
        sensor.speed = sensor.unfiltered
    elif span > 0:  # the filter's exact answer to a steady change
        behind = (sensor.unfiltered - before) * sensor.lag / span
        left = (sensor.speed - before + behind) * math.exp(-span / sensor.lag)
        sensor.speed = sensor.unfiltered - behind + left


@compiled
def _hall_speed(sensor: SpeedSensor, angle: float, speed: float, span: float) -> float:
    """Returns one step over the time between the last two edges, or 0 once twice that time passes with no edge."""
    step = sensor.hall_step
    count = math.floor(angle / sensor.hall_step + 0.5)
    sensor.since_edge += span
    if count != sensor.count:
        direction = math.copysign(1.0, count - sensor.count)
        fastest = max(abs(speed), 1e-9)
        ago = min(abs(angle - (count - direction / 2) * step) / fastest, span)
        if abs(count - sensor.count) > 1:
            sensor.between_edges = step / fastest
        else:
            is_onwards = direction == sensor.direction
            sensor.between_edges = max(sensor.since_edge - ago, 1e-9) if is_onwards else math.inf
        sensor.count = count
        sensor.direction = direction
        sensor.since_edge = ago
    return (
        0.0
        if sensor.since_edge > 2 * sensor.between_edges
        else sensor.direction * step / sensor.between_edges
    )

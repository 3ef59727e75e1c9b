"""Bringing a late reading of the body's motion up to date, by what the reference has done since.

Otherwise the law takes the delay for an error, and fights the torque that is fed forward. Only the reference's motion
is added, never the law's own, so the feedback loop and its margins stay as they are.
"""

import math

from controller.attitude.guidance import Guidance
from controller.parameters import Configuration
from controller.vectors import add, add_scaled, composed, rotate, sub, to_body, turn_by
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import Quaternion, Vector


class Integrals(Record):
    """The reference's acceleration over one tick, and its two integrals up to that tick's start, in inertial axes."""

    acceleration: Vector
    rate: Vector
    turn: Vector


class Predictor(Record):
    delay: float  # s, of the sensor
    uncovered: float  # s of that over which no estimator carries the attitude on
    period: float  # of a tick
    history: list[Integrals]  # a ring, from the tick in which the reading was taken to the last one
    oldest: int
    now: Integrals

    def __init__(self, configuration: Configuration) -> None:
        self.delay = configuration.delay
        self.uncovered = 0.0 if configuration.estimator else self.delay
        self.period = 1 / configuration.tuning.rate
        self.history = blank(Integrals, math.ceil(self.delay / self.period))


@compiled
def note_acceleration(predictor: Predictor, acceleration: Vector) -> None:
    """Adds the acceleration that was fed forward over the tick that has just passed."""
    now = predictor.now
    now.acceleration = acceleration
    predictor.history[predictor.oldest] = now
    predictor.oldest = (predictor.oldest + 1) % len(predictor.history)
    now.rate, now.turn = _after(now, predictor.period)


@compiled
def predict(
    predictor: Predictor, guidance: Guidance, attitude: Quaternion, rate: Vector
) -> tuple[Quaternion, Vector]:
    """Returns the body's present attitude and rate, from late ones. Call it before the reference moves on."""
    into_oldest = len(predictor.history) * predictor.period - predictor.delay
    rate_then, turn_then = _after(predictor.history[predictor.oldest], into_oldest)
    rate_gain = sub(predictor.now.rate, rate_then)
    turn_gain = add_scaled(sub(predictor.now.turn, turn_then), rate_then, -predictor.delay)
    reference = guidance.reference
    late_rate = sub(add_scaled(reference.rate, reference.acceleration, predictor.period), rate_gain)
    if guidance.must_restart and guidance.is_shaped:  # the reference is about to take the body's motion
        late_rate = rotate(attitude, rate)
    attitude = composed(turn_by(add_scaled(turn_gain, late_rate, predictor.uncovered)), attitude)
    return attitude, add(rate, to_body(attitude, rate_gain))


@compiled
def _after(start: Integrals, span: float) -> tuple[Vector, Vector]:
    """Returns the two integrals, `span` into the tick."""
    turn = add_scaled(add_scaled(start.turn, start.rate, span), start.acceleration, span * span / 2)
    return add_scaled(start.rate, start.acceleration, span), turn

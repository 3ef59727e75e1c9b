"""A law of your own: wheelbench run examples/own-law.toml"""

import math


class SquareRoot:
    """Asks for a rate that the wheel can still brake from, which a PID overshoots at a current limit."""

    BRAKING = 0.02  # rad/s²

    def __init__(self, tuning):
        self.k1, self.k2 = tuning.k1, tuning.k2

    def step(self, error, rate, dt, limited):
        size = math.hypot(*error)
        slope = min(self.k1 / self.k2, math.sqrt(2 * self.BRAKING / size)) if size else 0.0
        return [self.k2 * (slope * angle + turning) for angle, turning in zip(error, rate)]

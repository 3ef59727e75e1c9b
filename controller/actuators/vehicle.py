"""The spacecraft as a burn sees it: its mass, its engine, and how quickly it turns."""

import math
from dataclasses import dataclass, replace

import numpy as np

TURNS = (0.0, 0.02, 0.1, 0.4, 1.0, 2.0, math.pi)  # rad


@dataclass(frozen=True)
class Vehicle:
    """As the controller knows it now."""

    mass: float
    dry_mass: float
    thrust: float
    exhaust_speed: float
    turn_times: tuple[float, ...]  # for each of TURNS

    def propellant_for(self, dv: float) -> float:
        return -self.mass * math.expm1(-dv / self.exhaust_speed)

    def burn_time(self, dv: float) -> float:
        return self.propellant_for(dv) * self.exhaust_speed / self.thrust

    def after(self, dv: float) -> "Vehicle":
        return replace(self, mass=self.mass - self.propellant_for(dv))

    def turn_time(self, angle: float = math.pi) -> float:
        return float(np.interp(angle, TURNS, self.turn_times))

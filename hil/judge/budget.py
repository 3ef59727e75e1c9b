"""The momentum budget: each outside torque's peak, and what it adds to the wheels in an orbit."""

import math
from collections.abc import Sequence
from typing import cast

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import ZERO, Quaternion, Vector
from hil.judge.elements import period_of
from hil.scenario import summary
from plant.body import disturbance_at
from plant.environment import Source
from plant.tick import Plant
from plant.vectors import (
    add_scaled,
    cross,
    dot,
    norm,
    to_inertial,
)

_NAMES = (*(source.name.lower() for source in Source), "disturbance", "magnetorquers")


class Tally(Record):
    impulse: Vector  # in this orbit, in inertial axes
    peak_squared: float
    swing_squared: float  # the most that the impulse has been within an orbit
    net_sum: float  # of its sizes at the ends of the orbits


class BudgetMeter(Record):
    accounts: Sequence[Tally]  # by _NAMES
    period: float  # of the first orbit
    orbits: int  # that are complete

    def __init__(self, plant: Plant) -> None:
        self.accounts = blank(Tally, len(_NAMES))
        path = plant.trajectory
        if plant.is_in_orbit:
            self.period = period_of(path.position, path.velocity, path.mu)

    def figures(self) -> summary.Budget:
        accounts: dict[str, summary.Account] = {
            name: {
                "peak": math.sqrt(account.peak_squared),
                "per_orbit": account.net_sum / self.orbits if self.orbits else None,
                "swing": math.sqrt(account.swing_squared),
            }
            for name, account in zip(_NAMES, self.accounts)
            if account.peak_squared
        }
        return cast(summary.Budget, accounts)


@compiled_apart("orbit")
def add_to_budget(budget: BudgetMeter, plant: Plant, dt: float) -> None:
    body = plant.body
    environment = plant.environment
    accounts = budget.accounts
    for index, torque in enumerate(environment.torques):
        _add(accounts[index], torque.vector, body.attitude, dt)
    _add(accounts[len(environment.torques)], disturbance_at(body, body.t), body.attitude, dt)
    _add(
        accounts[len(environment.torques) + 1],
        cross(plant.torquers.dipole, environment.field),
        body.attitude,
        dt,
    )
    if body.t >= (budget.orbits + 1) * budget.period:
        budget.orbits += 1
        for account in accounts:
            account.net_sum = account.net_sum + norm(account.impulse)
            account.impulse = ZERO


@compiled
def _add(account: Tally, torque: Vector, attitude: Quaternion, dt: float) -> None:
    if torque != ZERO:
        account.impulse = add_scaled(account.impulse, to_inertial(attitude, torque), dt)
        account.peak_squared = max(account.peak_squared, dot(torque, torque))
        account.swing_squared = max(account.swing_squared, dot(account.impulse, account.impulse))

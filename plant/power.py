"""The solar panels and the battery, which has no losses."""

import math
from collections.abc import Sequence

from pydantic import field_validator

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.keys import Section, number
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import Vector, is_finite
from firmware_iface.parameters import Magnetorquers, MountedWheel, unit_length
from plant.body import Body
from plant.draw import Draw, begin_draw, mean_power
from plant.environment import SpaceEnvironment
from plant.vectors import dot, scaled, unit
from plant.wheel import motor_current

MAX_PANELS = 32
_SOLAR_CONSTANT = 1361.0  # W/m² at 1 au


class Panel(Section):
    """A flat solar panel, fixed to the body, with cells on one side. Nothing shades it. There may be 32."""

    normal: Vector = number(
        ..., "", -1e6, 1e6, "The way that its cells face, in body axes.", shapes=("vector",)
    )
    area: float = number(..., "m²", 1e-6, 1e4, "The area of its cells.")
    efficiency: float = number(
        0.3, "", 0, 1, 'The share of the sunlight on them that reaches the battery, such as "25%".'
    )

    @field_validator("normal")
    @classmethod
    def _normalise(cls, normal: Vector) -> tuple[float, ...]:
        return unit_length(normal)


def lit_area(panels: Sequence[Panel], sun: Vector) -> float:
    """Returns the area of perfect cells that would give as much as the panels do, with the Sun that way."""
    return sum(each.area * each.efficiency * max(dot(each.normal, sun), 0.0) for each in panels)


def best_sun_axis(panels: Sequence[Panel]) -> Vector:
    """Returns the panels' mean normal or one of their own, whichever gives the most power. With no panel it is z."""
    x, y, z = (sum(each.normal[axis] * each.area * each.efficiency for each in panels) for axis in range(3))
    axes = [unit((x, y, z))] if math.hypot(x, y, z) > 1e-12 else []
    axes += [each.normal for each in panels]
    return max(axes, key=lambda axis: lit_area(panels, axis), default=(0.0, 0.0, 1.0))


class Battery(Section):
    """The battery. The panels charge it, and `load`, the wheels and the magnetorquers drain it."""

    capacity: float = number(..., "J", 1e-3, 1e12, 'The energy that it holds when full, such as "20 Wh".')
    charge: float = number(1.0, "", 0, 1, 'The share of that at the start, such as 0.8 or "80%".')
    load: float = number(0.0, "W", 0, 1e7, "The steady power of all but the wheels and the magnetorquers.")


class Cells(Record):
    peak: Vector  # along a panel's normal, and as long as its power with the Sun there at 1 au


class PowerSystem(Record):
    is_on: bool
    panels: Sequence[Cells]
    capacity: float  # 0 with no battery
    steady_load: float  # with the wheels' idle power
    coil_factors: Vector  # W for each (A·m²)²

    t: float
    solar_power: float
    coil_power: float
    draws: Sequence[Draw]  # for each wheel
    charge: float  # as a share of the capacity
    # All that has come in less all that has gone out, whether or not the battery could take it.
    surplus: float
    is_flat: bool  # it could not meet the last tick's demand
    lacked_current: bool  # a wheel on a link has reported none, so its motor's model stood in

    def __init__(
        self,
        panels: Sequence[Panel],
        battery: Battery | None,
        wheels: Sequence[MountedWheel],
        torquers: Magnetorquers | None,
    ) -> None:
        self.is_on = bool(panels or battery)
        self.panels = [
            Cells(scaled(panel.normal, _SOLAR_CONSTANT * panel.area * panel.efficiency)) for panel in panels
        ]
        if not battery:
            return
        self.capacity = battery.capacity
        self.charge = battery.charge
        self.steady_load = battery.load + sum(wheel.idle_power for wheel in wheels)
        self.draws = blank(Draw, len(wheels))
        if torquers:
            x, y, z = (power / limit**2 for power, limit in zip(torquers.powers, torquers.limits))
            self.coil_factors = x, y, z


@compiled_apart("power")
def advance_power(power: PowerSystem, space: SpaceEnvironment, body: Body) -> None:
    """Finds the panels' power now, and charges or drains the battery for the tick that has passed."""
    before = power.solar_power
    facing = 0.0
    for panel in power.panels:
        facing += max(dot(panel.peak, space.sun), 0.0)
    power.solar_power = facing * space.sunlight * space.intensity
    if not power.capacity:
        return
    load = power.steady_load + power.coil_power + _motor_power(power, body)
    gain = ((before + power.solar_power) / 2 - load) * (body.t - power.t)
    charge = power.charge + gain / power.capacity
    power.t = body.t
    power.surplus += gain
    power.is_flat = charge < 0
    power.charge = min(max(charge, 0.0), 1.0)


@compiled
def _motor_power(power: PowerSystem, body: Body) -> float:
    """Returns the motors' mean power over the tick that has passed. What one gives back in braking is lost."""
    total = 0.0
    for index, draw in enumerate(power.draws):
        motor = mean_power(draw, body.wheels[index])
        if not is_finite(motor):
            power.lacked_current |= draw.voltage != 0
            motor = draw.voltage * draw.current
        total += max(motor, 0.0)
    return total


@compiled_apart("power")
def switch_loads(power: PowerSystem, body: Body, dipole: Vector) -> None:
    """Takes up what the wheels and the coils draw in the tick that begins."""
    for index, draw in enumerate(power.draws):
        wheel = body.wheels[index]
        begin_draw(draw, wheel, motor_current(wheel, wheel.speed))
    x, y, z = dipole
    power.coil_power = dot(power.coil_factors, (x * x, y * y, z * z))

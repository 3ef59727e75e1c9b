"""Faults that can be injected. A fault replaces an earlier one of its kind."""

import math
from typing import Literal, Self

from pydantic import model_validator

from firmware_iface.common.keys import KeyProblem, Section, integer, number, text

Kind = Literal[
    "wheel_dead", "wheel_stuck", "wheel_reversed", "friction_rise",
    "overheating", "driver_fault", "supply_blocked", "brownout",
    "link_silent", "link_noise", "link_drop", "link_late", "link_unplugged",
    "sensor_frozen", "sensor_invalid", "sensor_silent", "attitude_lost", "torquer_dead",
    "sun_sensor_dead", "sun_sensor_frozen", "magnetometer_dead", "magnetometer_frozen", "navigation_lost",
]  # fmt: skip
MAX_DELAY = 10  # s
_NOT_OF_A_WHEEL = ("sensor", "torquer", "sun_sensor", "magnetometer", "navigation")
_OPTIONS = {
    "fraction": ("link_noise", "link_drop"),
    "delay": ("link_late",),
    "torque": ("friction_rise",),
    "axis": ("torquer_dead",),
    "cell": ("sun_sensor_dead",),
}


class Fault(Section):
    """A fault to inject into a simulation or an emulated device."""

    kind: Kind = text(..., "What goes wrong.")
    wheel: int = integer(1, 1, 8, "The wheel that has the fault, or whose link has it.")
    duration: float | None = number(None, "s", 1e-6, 1e7, "How long it lasts. Without it, to the end.")
    fraction: float | None = number(
        None, "", 0, 1, "`link_noise`, `link_drop`: the share of the frames that are hit. Without it, 0.01."
    )
    delay: float | None = number(
        None, "s", 0, MAX_DELAY, "`link_late`: how late each reply is. Without it, 0.2 s."
    )
    torque: float | None = number(
        None,
        "N·m",
        0,
        1e4,
        "`friction_rise`: the added dry friction. Without it, 1% of the motor's greatest torque.",
    )
    axis: Literal["x", "y", "z"] | None = text(None, "`torquer_dead`: the axis of the torquer that dies.")
    cell: int | None = integer(
        None,
        1,
        32,
        "`sun_sensor_dead`: the number of the one in `sun_sensor.axes` that dies. Without it, all.",
    )

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for name, kinds in _OPTIONS.items():
            if getattr(self, name) is not None and self.kind not in kinds:
                raise KeyProblem(name, f'does not go with kind = "{self.kind}"')
        if self.kind == "torquer_dead" and not self.axis:
            raise KeyProblem("axis", 'is missing: name the torquer, "x", "y" or "z"')
        return self

    @property
    def device(self) -> str:
        """What has the fault: `wheel`, `sensor`, `torquer`, `sun_sensor`, `magnetometer` or `navigation`."""
        name = self.kind.rpartition("_")[0].replace("attitude", "sensor")
        return name if name in _NOT_OF_A_WHEEL else "wheel"

    @property
    def on_wheel(self) -> bool:
        """Whether it is a fault of a wheel, or of that wheel's link."""
        return self.device == "wheel"

    @property
    def on_sensor(self) -> bool:
        """Whether it is a fault of the attitude sensor and the gyro."""
        return self.device == "sensor"

    @property
    def on_link(self) -> bool:
        return self.kind.startswith("link_")

    def end_from(self, t: float) -> float:
        """Returns the time before which it is in force.

        A tick that falls on the end, but for rounding, is clear of it.
        """
        return t + (self.duration or math.inf) - 1e-9

    def apply_to(self, sensor: object, t: float) -> None:
        """Sets the sensor's field that says until when it has this fault, such as `dead_until`."""
        setattr(sensor, f"{self.kind.rpartition('_')[2]}_until", self.end_from(t))

    def __str__(self) -> str:
        part = f"wheel {self.wheel}" if self.on_wheel else f"cell {self.cell}" if self.cell else self.axis
        return (
            self.kind
            + (f" on {part}" if part else "")
            + (f" for {self.duration:g} s" if self.duration else "")
        )

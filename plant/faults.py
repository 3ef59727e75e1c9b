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
]  # fmt: skip
MAX_DELAY = 10  # s
_OPTIONS = {
    "fraction": ("link_noise", "link_drop"),
    "delay": ("link_late",),
    "torque": ("friction_rise",),
    "axis": ("torquer_dead",),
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

    @model_validator(mode="after")
    def _check_options(self) -> Self:
        for name, kinds in _OPTIONS.items():
            if getattr(self, name) is not None and self.kind not in kinds:
                raise KeyProblem(name, f'does not go with kind = "{self.kind}"')
        if self.kind == "torquer_dead" and not self.axis:
            raise KeyProblem("axis", 'is missing: name the torquer, "x", "y" or "z"')
        return self

    @property
    def on_sensor(self) -> bool:
        return self.kind.startswith(("sensor_", "attitude_"))

    @property
    def on_link(self) -> bool:
        return self.kind.startswith("link_")

    def end_from(self, t: float) -> float:
        """Returns the time before which it is in force.

        A tick that falls on the end, but for rounding, is clear of it.
        """
        return t + (self.duration or math.inf) - 1e-9

    def __str__(self) -> str:
        where = "" if self.on_sensor else f" on {self.axis}" if self.axis else f" on wheel {self.wheel}"
        return f"{self.kind}{where}" + (f" for {self.duration:g} s" if self.duration else "")

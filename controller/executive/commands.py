"""The one command set, for scenarios and operators alike."""

from typing import Any, Literal, Self

from pydantic import model_validator

from controller.actuators.burn_queue import QueuedBurn
from controller.aim import TRACKING_KEYS, Aim
from controller.attitude.gains import check_bandwidth
from controller.parameters import Configuration, Tuning, bandwidth, gain
from firmware_iface.common.keys import KeyProblem, number, text
from firmware_iface.messages import ZERO, Vector

Verb = Literal[
    "point",
    "voltage",
    "speed",
    "gains",
    "unload",
    "burn",
    "cancel",
    "characterize",
    "detumble",
    "safe",
    "reset",
]

# A command needs at least one of its arguments, except `point`, which can keep its target, and `cancel`.
ARGUMENTS: dict[str, tuple[str, ...]] = {
    "point": ("angle", "attitude", "euler", *TRACKING_KEYS),
    "voltage": ("voltage",),
    "speed": ("speed",),
    "gains": ("k1", "k2", "k3", "bandwidth"),
    "burn": ("dv", "tnb", "time", "acceleration"),
    "cancel": ("time",),
}


class Command(Aim):
    alternatives = (*Aim.alternatives, *Tuning.alternatives, (("dv",), ("tnb",)))

    do: Verb = text(..., "What to do.")
    angle: float | None = number(None, "rad", -1e4, 1e4, "`point`: the new target, about z.")
    voltage: float | tuple[float, ...] | None = number(
        None,
        "V",
        -1e4,
        1e4,
        "`voltage`: the voltage to hold, for all wheels or for each.",
        shapes=("number", "list"),
    )
    speed: float | tuple[float, ...] | None = number(
        None,
        "rad/s",
        -1e6,
        1e6,
        "`speed`: the speed to hold, for all wheels or for each.",
        shapes=("number", "list"),
    )
    dv: Vector | None = number(
        None, "m/s", -1e6, 1e6, "`burn`: the change of velocity, in inertial axes.", shapes=("vector",)
    )
    tnb: Vector | None = number(
        None,
        "m/s",
        -1e6,
        1e6,
        "`burn`: in place of `dv`, its parts along the velocity, inward and along the orbit's"
        " normal. The burn turns with those axes.",
        shapes=("vector",),
    )
    acceleration: float | None = number(None, "m/s²", 1e-12, 1e3, "`burn`: throttle the engine to this.")
    time: float | None = number(
        None,
        "s",
        0,
        1e12,
        "`burn`: the time of the burn's middle. `cancel`: drop only the burn with this time.",
    )
    k1: float | None = gain("k1", None)
    k2: float | None = gain("k2", None)
    k3: float | None = gain("k3", None)
    bandwidth: float | None = bandwidth()

    @model_validator(mode="after")
    def _check_arguments(self) -> Self:
        allowed = ARGUMENTS.get(self.do, ())
        for name in self.arguments:
            if name not in allowed:
                raise KeyProblem(name, f'does not go with do = "{self.do}"')
        if allowed and not self.arguments and self.do not in ("point", "cancel"):
            raise KeyProblem(allowed[0], f'is missing: do = "{self.do}" needs {" or ".join(allowed)}')
        if self.do == "burn" and (self.time is None or not any(self.dv or self.tnb or ())):
            raise KeyProblem(
                "time" if self.time is None else "dv", "a burn needs a time, and a dv that is not zero"
            )
        return self

    @property
    def arguments(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for names in ARGUMENTS.values() for name in names}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def as_burn(self) -> QueuedBurn:
        return QueuedBurn(
            self.time or 0.0, self.dv or self.tnb or ZERO, bool(self.tnb), self.acceleration or 0.0
        )

    def per_wheel(self, count: int) -> tuple[float, ...]:
        value = self.arguments[self.do]
        return value if isinstance(value, tuple) else (value,) * count

    def check_fit(self, configuration: Configuration) -> None:
        """Raises KeyProblem if this spacecraft could never carry the command out."""
        wheels = configuration.wheels
        configuration.check_aim(self)
        check_bandwidth(self.bandwidth, configuration)
        if self.do == "detumble" and not configuration.magnetorquers:
            raise KeyProblem("do", "needs magnetorquers, and the scenario has no [magnetorquers]")
        if self.do == "unload" and configuration.unloading.method == "magnetic":
            raise KeyProblem("do", 'is not needed: unloading.method = "magnetic" works all the time')
        if self.do == "unload" and not configuration.thrusters:
            raise KeyProblem("do", "needs thrusters, and the scenario has no [thrusters]")
        if self.do in ("burn", "cancel") and not configuration.engine:
            raise KeyProblem("do", "needs an [engine], an [orbit] and three axes")
        if self.do not in ("voltage", "speed"):
            return
        values = self.per_wheel(len(wheels))
        if len(values) != len(wheels):
            raise KeyProblem(self.do, f"has {len(values)} values, but there are {len(wheels)} wheels")

    def __str__(self) -> str:
        parts: list[str] = [self.do]
        for name, value in self.arguments.items():
            key = self.declaration(name)
            shown = (
                f"[{', '.join(f'{round(item, 9) + 0.0:g}' for item in value)}]"
                if isinstance(value, tuple)
                else f"{value:{'' if isinstance(value, str) else 'g'}}"
            )
            parts.append(
                f"{'' if name == self.do else name + ' = '}{shown} {key.unit if key else ''}".strip()
            )
        return " ".join(parts)

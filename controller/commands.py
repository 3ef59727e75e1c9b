"""The one command set, for scenarios and operators alike."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import model_validator

from controller.aim import TRACKING_KEYS, Aim
from controller.parameters import Tuning, bandwidth, gain
from firmware_iface.common.keys import KeyProblem, number, text
from firmware_iface.common.wording import Message, Quantity
from firmware_iface.events import Event
from firmware_iface.messages import Vector

Verb = Literal[
    "point",
    "voltage",
    "speed",
    "gains",
    "unload",
    "burn",
    "cancel",
    "cutoff",
    "characterize",
    "detumble",
    "sun_safe",
    "safe",
    "reset",
]

# A command needs at least one of its arguments, except `point`, which can keep its target, and `cancel`.
ARGUMENTS: dict[str, tuple[str, ...]] = {
    "point": ("angle", "attitude", "euler", *TRACKING_KEYS),
    "voltage": ("voltage",),
    "speed": ("speed",),
    "gains": ("k1", "k2", "k3", "bandwidth"),
    "burn": ("dv", "tnb", "time", "acceleration", "a", "until", "duration"),
    "cancel": ("time",),
}


class Command(Aim):
    alternatives = (*Aim.alternatives, *Tuning.alternatives, (("dv",), ("tnb",)), (("a",), ("until",)))
    stand_alone = ("offset",)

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
    a: float | None = number(
        None, "m", -1e15, 1e15, "`burn`: end at this mean semi-major axis, whatever Δv that takes."
    )
    until: Literal["escape"] | None = text(None, "`burn`: in place of `a`, end when e = 1.")
    duration: float | None = number(
        None, "s", 1e-3, 1e12, "`burn`: end this long after ignition, unless `a` or `until` ends it sooner."
    )
    time: float | None = number(
        None,
        "s",
        0,
        1e12,
        "`burn`: the time of the burn's middle or, with `a`, `until` or `duration`, of its ignition."
        " `cancel`: drop only the burn with this time.",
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
        if self.a == 0:
            raise KeyProblem("a", "cannot be 0")
        along = self.tnb[0] if self.tnb else 0.0
        if (self.a and not along) or (self.until and along <= 0):
            way = "along the velocity" + " or against it" * (not self.until)
            raise KeyProblem("tnb", f"must have a part {way}, for the burn to reach its goal")
        return self

    @property
    def is_open_ended(self) -> bool:
        """Whether it is a burn that ends on a goal or on the clock, so that its Δv is only an estimate."""
        return bool(self.a or self.until or self.duration)

    @property
    def ends_maneuver(self) -> bool:
        """Whether it takes back all that is left of a maneuver, and not just one burn."""
        return self.do == "cutoff" or (self.do == "cancel" and self.time is None)

    @property
    def arguments(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for names in ARGUMENTS.values() for name in names}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def keeps_track(self) -> bool:
        """Whether it gives an offset alone, which keeps the rest of the present aim."""
        return bool(self.offset and not self.track)

    def aim_after(self, present: Aim) -> Aim:
        """Returns the aim that this `point` leads to."""
        return present.model_copy(update={"offset": self.offset}) if self.keeps_track else self

    def per_wheel(self, count: int) -> tuple[float, ...]:
        value = self.arguments[self.do]
        return value if isinstance(value, tuple) else (value,) * count

    @property
    def in_words(self) -> Message:
        message = Message(self.do)
        for name, value in self.arguments.items():
            message += " " if name == self.do else f" {name} = "
            key = self.declaration(name)
            if key is None or isinstance(value, str):
                message += value
            elif isinstance(value, tuple):
                listed = ", ".join(f"{round(item, 9) + 0.0:g}" for item in value)
                message = Message(message, Quantity(name, value, key.unit, f"[{listed}] {key.unit}".strip()))
            else:
                message = Message(message, Quantity.written(name, value, "g", key.unit))
        return message

    def __str__(self) -> str:
        return str(self.in_words)


@dataclass(frozen=True, kw_only=True)
class Answer(Event):
    """The event that answers a command: `command` if it was accepted, and `refused` if not."""

    command: Command
    refusal: str

    @classmethod
    def to(cls, command: Command, t: float, refusal: str) -> Self:
        kind = "refused" if refusal else "command"
        message = Message(command.in_words, ": ", refusal) if refusal else command.in_words
        return cls(t, kind, message, {"do": command.do}, command=command, refusal=refusal)

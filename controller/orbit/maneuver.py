"""The keys of a maneuver."""

import math
from typing import Literal, Self

from pydantic import model_validator

from controller.orbit.parameters import FAR, TURNS, Orbit
from firmware_iface.common import keys
from firmware_iface.common.keys import KeyProblem, Section, names, number, text
from firmware_iface.common.wording import Message, Quantity

_YEAR = 3.16e7
DEFAULT_TOLERANCE = 0.05  # of an element's own change
DEFAULT_MAX_MISS = 1000.0  # m
ELEMENTS = ("a", "e", "i", "raan", "argp")


def how_far(miss: float, allowed: float) -> Message:
    """Returns a clause that sets a miss beside what is allowed, with the digits that tell the two apart."""
    digits = ".4g" if f"{miss:.4g}" != f"{allowed:.4g}" else ".8g"
    off, most = (
        Quantity.written(name, value, digits, "km") for name, value in (("miss", miss), ("allowed", allowed))
    )
    return Message(", which is ", off, " off, where ", most, " is allowed")


class Maneuver(Section):
    """What to plan."""

    alternatives = ((("a",), ("until",)),)

    kind: Literal["correct", "transfer", "rendezvous", "deorbit", "low_thrust", "keep"] = keys.kind(
        "The kind of maneuver."
    )
    a: float | None = number(
        None, "m", -FAR, FAR, "`correct`, `transfer`, `low_thrust`: wanted semi-major axis."
    )
    e: float | None = number(None, "", 0, 1e6, "`correct`, `transfer`, `keep`: wanted eccentricity.")
    i: float | None = number(None, "rad", 0, math.pi, "`correct`, `transfer`, `keep`: wanted inclination.")
    raan: float | None = number(None, "rad", -TURNS, TURNS, "`correct`: wanted ascending node.")
    argp: float | None = number(None, "rad", -TURNS, TURNS, "`correct`: wanted argument of periapsis.")
    free: tuple[Literal["a", "e", "i", "raan", "argp"], ...] = names(
        '`correct`, `transfer`: elements that may move though they are not named, such as `["raan"]`.'
    )
    impulse: Literal["any", "tangential", "normal"] | None = text(
        None, "`correct`: the direction of in-plane burns. Without it, any: the cheapest."
    )
    within: float | None = number(
        None, "s", 1e-3, 10 * _YEAR, "The time allowed, from t = 0. `rendezvous` needs it."
    )
    periapsis_altitude: float | None = number(
        None, "m", -FAR, FAR, "`deorbit`: wanted height of the lowest point above the surface."
    )
    acceleration: float | None = number(
        None,
        "m/s²",
        -1e3,
        1e3,
        "`low_thrust`: the acceleration along the velocity. Without it, the engine's full thrust acts on the"
        " falling mass.",
    )
    until: Literal["escape"] | None = text(None, "`low_thrust`: in place of `a`, go on until e = 1.")
    duration: float | None = number(
        None,
        "s",
        1e-3,
        10 * _YEAR,
        "`low_thrust`: how long it thrusts. With `a` or `until`, the longest that it may.",
    )
    band: float | None = number(
        None, "m", 1, FAR, "`keep`: how far the mean semi-major axis may go, either way, from where it began."
    )
    after: float | None = number(
        None,
        "s",
        0,
        10 * _YEAR,
        "The earliest time for a burn. Without it, 0, or the time that the body needs to turn if the"
        " plan can be flown.",
    )
    min_altitude: float | None = number(
        None,
        "m",
        0,
        FAR,
        "The plan and its last orbit stay above this, unless the first or the wanted orbit is lower."
        " Without it, 150 km over the Earth, and otherwise the surface.",
    )
    tolerance: float | None = number(
        None,
        "",
        1e-6,
        10,
        "The miss allowed in each element, as a fraction of its own change. Without it, 0.05.",
    )
    max_miss: float | None = number(
        None, "m", 1e-3, FAR, "`rendezvous`: the miss allowed at the last burn's end. Without it, 1 km."
    )
    target: Orbit | None = None

    @property
    def named(self) -> dict[str, float]:
        """The elements that are given a value to reach."""
        return {name: value for name in ELEMENTS if (value := getattr(self, name)) is not None}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        all_of, any_of, optional = _KEYS[self.kind]
        given = [name for name, value in self if value not in (None, ()) and name != "kind"]
        for name in given:
            if name not in (*all_of, *any_of, *optional, "min_altitude"):
                raise KeyProblem(name, f'does not go with kind = "{self.kind}"')
        for name in all_of:
            if name not in given:
                raise KeyProblem(name, f'is missing: kind = "{self.kind}" needs it')
        if both := set(self.free).intersection(self.named):
            raise KeyProblem(
                "free", f"lists {min(both)}, which has a value to reach: leave out one of the two"
            )
        if any_of and not set(any_of).intersection(given):
            raise KeyProblem("kind", f'"{self.kind}" needs at least one of {", ".join(any_of)}')
        return self


# For each kind: keys that it needs, keys of which it needs one, and keys that it may have.
_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...], tuple[str, ...]]] = {
    "correct": ((), ELEMENTS, ("free", "impulse", "within", "after", "tolerance")),
    "transfer": ((), ("a", "e", "i"), ("free", "within", "after", "tolerance")),
    "rendezvous": (("within", "target"), (), ("after", "max_miss")),
    "deorbit": (("periapsis_altitude",), (), ("within", "after", "tolerance")),
    "low_thrust": ((), ("duration", "until", "a"), ("acceleration",)),
    "keep": (("band",), (), ("e", "i")),
}

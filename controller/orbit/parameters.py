"""The keys of an orbit."""

import math
from typing import Self

from pydantic import model_validator

from firmware_iface.common import keys
from firmware_iface.common.keys import KeyProblem, Section, number, text
from firmware_iface.messages import Vector

EARTH_MU = 3.986004418e14  # m³/s², WGS-84
EARTH_RADIUS = 6378137.0  # m, WGS-84
EARTH_OBLATENESS = 1.5 * 1.08262668e-3 * EARTH_RADIUS**2  # 1.5·J2·R², with EGM96's J2
FAR = 1e15  # m: far beyond the solar system
TURNS = 100.0  # rad: many turns, so that any sound angle fits


class Orbit(Section):
    """Where the spacecraft is at t = 0: as elements, as a state, or from a file."""

    alternatives = (
        (("a",), ("periapsis",)),
        (
            ("a", "periapsis", "e", "i", "raan", "argp", "true_anomaly"),
            ("position", "velocity"),
            ("file", "object"),
        ),
    )

    a: float | None = number(7e6, "m", -FAR, FAR, "Semi-major axis; negative for a hyperbola.")
    periapsis: float | None = number(
        None, "m", 1e-9, FAR, "The radius of the lowest point, in place of `a`. A parabola needs it."
    )
    e: float | None = number(0.0, "", 0, 1e6, "Eccentricity.")
    i: float | None = number(0.0, "rad", 0, math.pi, "Inclination.")
    raan: float | None = number(0.0, "rad", -TURNS, TURNS, "Right ascension of the ascending node.")
    argp: float | None = number(0.0, "rad", -TURNS, TURNS, "Argument of periapsis.")
    true_anomaly: float | None = number(0.0, "rad", -TURNS, TURNS, "Angle from periapsis.")
    position: Vector | None = number(
        None, "m", -FAR, FAR, "The position in inertial axes, in place of elements.", shapes=("vector",)
    )
    velocity: Vector | None = number(
        None, "m/s", -1e8, 1e8, "The velocity in inertial axes. It goes with `position`.", shapes=("vector",)
    )
    file: str | None = keys.file("TLEs, or a CCSDS OMM, OPM or OEM, relative to the file that names it.")
    object: str | int | None = number(
        None,
        "",
        0,
        1e15,
        "Which of the file's objects: its name or catalogue number.",
        shapes=("text", "integer"),
    )
    mu: float = number(
        EARTH_MU,
        "m³/s²",
        1e-9,
        1e25,
        "The central body's gravitational parameter. Without it, the file's or `center`'s.",
    )
    surface: float | None = number(
        None,
        "m",
        0,
        FAR,
        "The central body's radius. Without it, that of `center`, or the Earth's if `mu` is the"
        " Earth's, or else 0.",
    )
    epoch: str | None = text(
        None, "The time of t = 0, in ISO 8601. Without it, the file's, or noon on 2000-01-01."
    )
    time_system: str | None = text(
        None, "The time scale of `epoch`, such as TAI, TT or GPS. Without it, the file's, or UTC."
    )
    center: str | None = text(
        None,
        "The Sun, the Moon, a planet, or any body whose `mu` is given. Without it, the file's, or EARTH.",
    )
    frame: str | None = text(
        None, "The inertial axes, such as GCRF or TEME. Without it, the file's, or EME2000."
    )

    @model_validator(mode="after")
    def _check_state(self) -> Self:
        if (self.position is None) != (self.velocity is None):
            raise KeyProblem("velocity" if self.position else "position", "is missing: a state needs both")
        if self.object is not None and not self.file:
            raise KeyProblem("object", "picks from a file, and no file is given")
        return self

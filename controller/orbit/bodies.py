"""The central bodies that are known by name."""

import math

from controller.orbit.parameters import EARTH_MU, EARTH_RADIUS, Orbit
from controller.orbit.records import CentralBody

EARTH = CentralBody(EARTH_MU, EARTH_RADIUS, "the Earth")
OVER_THE_EARTH = 150e3  # m: below this, drag ends an orbit within a few turns

# JPL's μ of each body without its moons, and the IAU's radius: equatorial, where the body is flattened.
BODIES = {
    "SUN": CentralBody(1.32712440041e20, 695_700e3, "the Sun"),
    "MERCURY": CentralBody(2.2031869e13, 2440.53e3, "Mercury"),
    "VENUS": CentralBody(3.24858592e14, 6051.8e3, "Venus"),
    "EARTH": EARTH,
    "MOON": CentralBody(4.9028001e12, 1737.4e3, "the Moon"),
    "MARS": CentralBody(4.282837e13, 3396.19e3, "Mars"),
    "JUPITER": CentralBody(1.26686532e17, 71_492e3, "Jupiter"),
    "SATURN": CentralBody(3.7931206e16, 60_268e3, "Saturn"),
    "URANUS": CentralBody(5.793951e15, 25_559e3, "Uranus"),
    "NEPTUNE": CentralBody(6.8351e15, 24_764e3, "Neptune"),
    "PLUTO": CentralBody(8.696e11, 1188.3e3, "Pluto"),
}
# These barycentres are within a metre of the planet's centre. The others are not.
_SYNONYMS = {f"{name} BARYCENTER": name for name in ("MERCURY", "VENUS", "MARS")} | {"LUNA": "MOON"}


def standard_name(center: str) -> str:
    name = " ".join(center.upper().replace("_", " ").split()).removeprefix("THE ")
    return _SYNONYMS.get(name, name)


def named(center: str | None) -> CentralBody | None:
    return BODIES.get(standard_name(center or ""))


def fits(body: CentralBody, mu: float) -> bool:
    """Returns whether `mu` could be this body's.

    The margin admits any published value, and tells Uranus from Neptune.
    """
    return math.isclose(mu, body.mu, rel_tol=0.1)


def central_body(orbit: Orbit) -> CentralBody:
    """Returns the central body of a resolved orbit, whose `mu` and `surface` are already those of its centre."""
    is_earth = abs(orbit.mu / EARTH_MU - 1) < 1e-3
    radius = (EARTH_RADIUS if is_earth else 0.0) if orbit.surface is None else orbit.surface
    body = EARTH if is_earth else named(orbit.center)
    return CentralBody(orbit.mu, radius, body.name if body and fits(body, orbit.mu) else "the central body")


def default_altitude(body: CentralBody) -> float:
    return OVER_THE_EARTH if is_earth(body) else 0.0


def is_earth(body: CentralBody) -> bool:
    return body.radius > 0 and math.isclose(body.mu, EARTH_MU, rel_tol=1e-3)

"""Two-body motion on every conic, by one formula.

The anomaly s runs from periapsis, with dt = r ds. With Gₙ = sⁿ·cₙ(binding·s²), where cₙ are the Stumpff functions
and binding = μ/a:

    t = q·s + μe·G₃      r = q + μe·G₂      x = q − μ·G₂      y = h·G₁

Counted from periapsis, the terms of t and r have one sign. Counted from the starting point, as is usual, they
cancel on a hyperbola that comes in from afar.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from controller.orbit.elements import Elements
from controller.orbit.parameters import EARTH_MU
from controller.orbit.records import State
from firmware_iface.common.aliases import Array, Array2
from firmware_iface.common.compiling import EntryPoint, compiled, compiled_apart

Triple = tuple[float, float, float]
Wide = tuple[float, float]  # a value and its rounding error: about 32 digits

_MOST_ITERATIONS = 12  # three are the most seen
_SERIES_BELOW = 10.0  # above π², so it covers the whole of an ellipse
_SERIES = tuple((1 / math.factorial(2 * k + 2), 1 / math.factorial(2 * k + 3)) for k in range(13, -1, -1))
_SAME_ANGLE = 1e-12


def propagate(r: ArrayLike, v: ArrayLike, dt: ArrayLike, mu: ArrayLike = EARTH_MU) -> tuple[Array, Array]:
    """Returns the position and velocity after `dt`, which may be negative, in any consistent units.

    `r` and `v` have shape (…, 3); their leading axes broadcast with `dt` and `mu`. A straight fall rebounds from
    the centre, as the limit of ever thinner orbits does.
    """
    given = {
        name: np.asarray(value, dtype=float) for name, value in (("r", r), ("v", v), ("dt", dt), ("mu", mu))
    }
    for name in ("r", "v"):
        if given[name].shape[-1:] != (3,):
            raise ValueError(f"{name} must have shape (…, 3), not {given[name].shape}")
    try:
        shape = np.broadcast(given["r"][..., 0], given["v"][..., 0], given["dt"], given["mu"]).shape
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in given.items())
        raise ValueError(f"the shapes do not broadcast: {shapes}") from None
    positions, velocities = _filled(given["r"], (*shape, 3)), _filled(given["v"], (*shape, 3))
    steps, mus = _filled(given["dt"], shape), _filled(given["mu"], shape)
    if not _advance_all(positions.reshape(-1, 3), velocities.reshape(-1, 3), steps.ravel(), mus.ravel()):
        raise ValueError(_fault(given))
    return positions, velocities


def coast(state: State, t: float, mu: float) -> State:
    """Returns the state at time `t`."""
    return State(t, *propagate(state.position, state.velocity, t - state.t, mu))


def time_to_anomaly(elements: Elements, true_anomaly: float, mu: float) -> float:
    """Returns the time until it is next at that anomaly: 0 if it is there now, and infinite if an open orbit never
    gets there.
    """
    if abs(math.remainder(true_anomaly - elements.true_anomaly, math.tau)) < _SAME_ANGLE:
        return 0.0
    wait = _time_at(elements, true_anomaly, mu) - _time_at(elements, elements.true_anomaly, mu)
    return wait if wait >= 0 else wait + elements.period(mu) if elements.e < 1 else math.inf


def lowest_radius(state: State, until: float, mu: float) -> float:
    """Returns the least radius on the coast from `state.t` to `until`, which may be infinite."""
    (x, y, z), (vx, vy, vz) = map(float, state.position), map(float, state.velocity)
    periapsis, since, period = _passage((x, y, z), (vx, vy, vz), float(mu))
    span = until - state.t
    to_periapsis = -since if span >= 0 else since
    now = math.hypot(x, y, z)
    if to_periapsis < 0:  # a parabola that rounding has closed does not come back
        to_periapsis += period if period < 1e15 * math.sqrt(now**3 / mu) else math.inf
    if math.isfinite(to_periapsis) and to_periapsis <= abs(span):
        return periapsis
    return now if math.isinf(span) else min(now, math.hypot(*coast(state, until, mu).position))


def _filled(values: Array, shape: tuple[int, ...]) -> Array:
    full = np.empty(shape)
    full[...] = values
    return full


def _fault(given: dict[str, Array]) -> str:
    for name, value in given.items():
        if not np.isfinite(value).all():
            return f"{name} must be finite"
    if (given["mu"] <= 0).any():
        return "mu must be positive"
    if not given["r"].any(axis=-1).all():
        return "r must not be zero: that is the centre of the body"
    return "the result is not finite: the orbit ends at the very centre, or the numbers overflow"


def _time_at(elements: Elements, true_anomaly: float, mu: float) -> float:
    """Returns the time from periapsis to that anomaly, which is infinite beyond the asymptotes."""
    p, e = float(elements.p), float(elements.e)
    tangent = math.tan(math.remainder(true_anomaly, math.tau) / 2)
    squared = (1 - e) / (1 + e) * tangent**2
    if (e >= 1 and 1 + e * math.cos(true_anomaly) <= 0) or squared <= -1:
        return math.inf
    root = math.sqrt(abs(squared))
    shrink = (math.atan(root) if squared > 0 else math.atanh(root)) / root if root else 1.0
    s = 2 * math.sqrt(p / mu) / (1 + e) * tangent * shrink
    return elements.periapsis * s + mu * e * _stumpff(s, mu * (1 - e) * (1 + e) / p)[3]


@compiled
def _wide_product(a: float, b: float) -> Wide:
    """Returns the exact product. Each factor is split into halves whose products need no rounding."""
    a_spread, b_spread = a * (2.0**27 + 1), b * (2.0**27 + 1)
    a_high, b_high = a_spread - (a_spread - a), b_spread - (b_spread - b)
    a_low, b_low = a - a_high, b - b_high
    product = a * b
    return product, a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low


@compiled
def _wide_sum(a: Wide, b: Wide) -> Wide:
    total = a[0] + b[0]
    from_b = total - a[0]
    error = (a[0] - (total - from_b)) + (b[0] - from_b) + a[1] + b[1]
    rounded = total + error
    return rounded, error - (rounded - total)


@compiled
def _wide_dot(a: Triple, b: Triple) -> Wide:
    return _wide_sum(
        _wide_sum(_wide_product(a[0], b[0]), _wide_product(a[1], b[1])), _wide_product(a[2], b[2])
    )


@compiled
def _determinant(a: float, b: float, c: float, d: float) -> float:
    """Returns a·b − c·d, and keeps its digits when the two nearly cancel."""
    first, second = _wide_product(a, b), _wide_product(c, d)
    return (first[0] - second[0]) + (first[1] - second[1])


@compiled
def _radius_and_binding(r: Triple, v: Triple, mu: float) -> tuple[float, Wide]:
    """Returns the radius and the binding 2μ/r − v², whose terms cancel near e = 1."""
    squared, speed_squared = _wide_dot(r, r), _wide_dot(v, v)
    radius = math.sqrt(squared[0])
    back = _wide_product(radius, radius)
    radius_error = (squared[0] - back[0] - back[1] + squared[1]) / (2 * radius)
    depth = 2 * mu / radius
    back = _wide_product(depth, radius)
    depth_error = (2 * mu - back[0] - back[1] - depth * radius_error) / radius
    return radius, _wide_sum((depth, depth_error), (-speed_squared[0], -speed_squared[1]))


@compiled
def _momentum(r: Triple, v: Triple) -> tuple[Triple, float]:
    x = _determinant(r[1], v[2], r[2], v[1])
    y = _determinant(r[2], v[0], r[0], v[2])
    z = _determinant(r[0], v[1], r[1], v[0])
    return (x, y, z), math.sqrt(x * x + y * y + z * z)


@compiled
def _stumpff(s: float, binding: float) -> tuple[float, float, float, float]:
    """Returns the Stumpff functions G₀ to G₃. No more than half a turn of an ellipse is ever asked for."""
    z = binding * s * s
    if z > -_SERIES_BELOW:
        c2 = c3 = 0.0
        for even, odd in _SERIES:
            c2, c3 = even - z * c2, odd - z * c3
    else:
        angle = math.sqrt(-z)
        growth = math.exp(angle)
        c2 = (1 - (growth + 1 / growth) / 2) / z
        c3 = (1 - (growth - 1 / growth) / (2 * angle)) / z
    return 1 - z * c2, s * (1 - z * c3), s * s * c2, s * s * s * c3


@compiled
def _locate(radius: float, climb: float, h: float, binding: float, mu: float) -> Triple:
    """Returns μe, the periapsis radius and the present s, where `climb` is r·v = μe·G₁."""
    rate = math.sqrt(abs(binding))
    if binding > 0:
        sine = rate * climb
        cosine = mu - binding * radius
        mu_e = math.sqrt(sine * sine + cosine * cosine)
        s = math.atan2(sine, cosine) / rate
    else:
        mu_e = math.sqrt(mu * mu - binding * h * h)
        s = math.asinh(rate * climb / mu_e) / rate if rate else climb / mu
    return mu_e, h * h / (mu + mu_e), s


@compiled
def _period(binding: float, mu: float) -> float:
    return math.tau * mu / (binding * math.sqrt(binding)) if binding > 0 else math.inf


@EntryPoint
@compiled_apart("planner")
def _passage(r: Triple, v: Triple, mu: float) -> Triple:
    """Returns the periapsis radius, the time since the nearest periapsis, and the period."""
    radius, (binding, _) = _radius_and_binding(r, v, mu)
    mu_e, q, s = _locate(radius, _wide_dot(r, v)[0], _momentum(r, v)[1], binding, mu)
    return q, q * s + mu_e * _stumpff(s, binding)[3], _period(binding, mu)


@compiled
def _solve_kepler(t: float, q: float, mu_e: float, binding: float, mu: float) -> Triple:
    """Returns G₀ to G₂ at time `t` from periapsis."""
    span = abs(t)
    # The first guess is the root of the cubic that is exact on a parabola.
    cubic = 3 * span * math.sqrt(mu_e)
    root = (cubic + math.sqrt(cubic * cubic + 8 * q * q * q)) ** (2 / 3)
    s = 6 * span / (root + 2 * q + 4 * q * q / root)
    if binding * s * s < -1:  # far out, time grows exponentially and the cubic overshoots
        rate = math.sqrt(-binding)
        s = math.asinh(rate * (mu * s - binding * span) / mu_e) / rate
    g0 = g1 = g2 = 0.0
    for _ in range(_MOST_ITERATIONS):
        g0, g1, g2, g3 = _stumpff(s, binding)
        early = span - q * s - mu_e * g3
        slope = q + mu_e * g2
        bend = mu_e * g1 / 2
        step = early * slope / (slope * slope + early * bend)
        step = early / (slope + step * (bend + step * mu_e * g0 / 6))
        if abs(step) <= 1e-6 * s:  # close enough for a Taylor step to finish
            half = step * step / 2
            g0, g1, g2 = (
                g0 - binding * (step * g1 + half * g0),
                g1 + step * g0 - half * binding * g1,
                g2 + step * g1 + half * g0,
            )
            break
        s += step
    return g0, g1 if t >= 0 else -g1, g2


@compiled
def _advance(r: Triple, v: Triple, dt: float, mu: float) -> tuple[Triple, Triple]:
    radius, (binding, binding_error) = _radius_and_binding(r, v, mu)
    climb, climb_error = _wide_dot(r, v)
    normal, h = _momentum(r, v)
    mu_e, q, s = _locate(radius, climb, h, binding, mu)
    _, g1, g2, g3 = _stumpff(s, binding)
    x, y = q - mu * g2, h * g1
    length = math.sqrt(x * x + y * y)
    cosine, sine = x / length, y / length

    if binding * s * s < -_SERIES_BELOW:
        # The same time, rearranged so that a long fall towards periapsis cancels against dt without rounding.
        swept, swept_error = _wide_product(binding, dt)
        t = ((swept - climb) + (swept_error + binding_error * dt - climb_error) + mu * s) / binding
    else:
        t = q * s + mu_e * g3 + dt
    period = _period(binding, mu)
    if abs(t) > period / 2:
        t = np.fmod(t, period)
        t -= period * np.rint(t / period)

    g0, g1, g2 = _solve_kepler(t, q, mu_e, binding, mu)
    x = q - mu * g2
    y = h * g1
    distance = q + mu_e * g2
    vx, vy = -mu * g1 / distance, h * g0 / distance
    scale = 1 / (h * radius) if h else 0.0
    outward = r[0] / radius, r[1] / radius, r[2] / radius
    forward = (
        (normal[1] * r[2] - normal[2] * r[1]) * scale,
        (normal[2] * r[0] - normal[0] * r[2]) * scale,
        (normal[0] * r[1] - normal[1] * r[0]) * scale,
    )
    return (
        _combine(x * cosine + y * sine, outward, y * cosine - x * sine, forward),
        _combine(vx * cosine + vy * sine, outward, vy * cosine - vx * sine, forward),
    )


@compiled
def _combine(a: float, u: Triple, b: float, w: Triple) -> Triple:
    return a * u[0] + b * w[0], a * u[1] + b * w[1], a * u[2] + b * w[2]


@EntryPoint
@compiled_apart("planner")
def _advance_all(positions: Array2, velocities: Array2, steps: Array, mus: Array) -> bool:
    """Propagates every row in place. Returns False if any row is unusable."""
    for row in range(len(steps)):
        r, v = _advance(
            (positions[row, 0], positions[row, 1], positions[row, 2]),
            (velocities[row, 0], velocities[row, 1], velocities[row, 2]),
            steps[row],
            mus[row],
        )
        if not (mus[row] > 0 and math.isfinite(r[0] + r[1] + r[2] + v[0] + v[1] + v[2])):
            return False
        if steps[row]:
            for axis in range(3):
                positions[row, axis] = r[axis]
                velocities[row, axis] = v[axis]
    return True

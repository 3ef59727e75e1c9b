"""A Kalman filter of four states, which takes its measurements one at a time."""

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record

Four = tuple[float, float, float, float]
Square = tuple[Four, Four, Four, Four]


class Kalman(Record):
    state: Four
    covariance: Square


@compiled
def weighted(weights: Four, values: Four) -> float:
    return weights[0] * values[0] + weights[1] * values[1] + weights[2] * values[2] + weights[3] * values[3]


@compiled
def _times(matrix: Square, vector: Four) -> Four:
    a, b, c, d = matrix
    return weighted(a, vector), weighted(b, vector), weighted(c, vector), weighted(d, vector)


@compiled
def _plus(a: Four, b: Four, scale: float) -> Four:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2], a[3] + scale * b[3]


@compiled
def restart(kalman: Kalman, state: Four, sigmas: Four) -> None:
    a, b, c, d = sigmas
    kalman.state = state
    kalman.covariance = (
        (a * a, 0.0, 0.0, 0.0),
        (0.0, b * b, 0.0, 0.0),
        (0.0, 0.0, c * c, 0.0),
        (0.0, 0.0, 0.0, d * d),
    )


@compiled
def propagate_covariance(kalman: Kalman, transition: Square) -> None:
    p = kalman.covariance
    a, b, c, d = transition
    kalman.covariance = (
        _times(transition, _times(p, a)),
        _times(transition, _times(p, b)),
        _times(transition, _times(p, c)),
        _times(transition, _times(p, d)),
    )


@compiled
def add_noise(kalman: Kalman, direction: Four, variance: float) -> None:
    a, b, c, d = kalman.covariance
    w, x, y, z = direction
    kalman.covariance = (
        _plus(a, direction, variance * w),
        _plus(b, direction, variance * x),
        _plus(c, direction, variance * y),
        _plus(d, direction, variance * z),
    )


@compiled
def variance_of(kalman: Kalman, weights: Four) -> float:
    """Returns the variance of that weighted sum of the states."""
    return max(weighted(weights, _times(kalman.covariance, weights)), 0.0)


@compiled
def correct(kalman: Kalman, weights: Four, innovation: float, variance: float) -> None:
    """Takes in a measurement of that weighted sum, which came out `innovation` higher than expected."""
    shared = _times(kalman.covariance, weights)
    scale = 1 / (max(weighted(weights, shared), 0.0) + variance)
    kalman.state = _plus(kalman.state, shared, innovation * scale)
    add_noise(kalman, shared, -scale)

import math

import mpmath as mp
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from controller.orbit import propagate
from controller.orbit.elements import Elements, to_elements, to_state
from controller.orbit.propagation import coast, lowest_radius, time_to_anomaly
from controller.orbit.records import State

MU, MONTH = 398600.4418, 31 * 86400.0
ECCENTRICITIES = [
    0,
    1e-9,
    0.1,
    0.7,
    0.99,
    0.9999,
    1 - 1e-8,
    1 - 1e-13,
    1,
    1 + 1e-13,
    1 + 1e-8,
    1.01,
    3,
    100,
    9000,
]


def truth(r, v, dt):
    """Kepler's equation in the eccentric or hyperbolic anomaly, with 80 digits."""
    with mp.workdps(80):
        r, v, mu = mp.matrix(list(r)), mp.matrix(list(v)), mp.mpf(MU)
        radius = mp.norm(r)
        a = 1 / (2 / radius - mp.fdot(v, v) / mu)
        sign, sin, cos = (1, mp.sin, mp.cos) if a > 0 else (-1, mp.sinh, mp.cosh)
        n, e_cos, e_sin = mp.sqrt(mu / abs(a) ** 3), 1 - radius / a, mp.fdot(r, v) / mp.sqrt(mu * abs(a))

        def late(x):
            return sign * (x - e_cos * sin(x) + e_sin * (1 - cos(x))) / n - dt

        low, high = (n * dt - 2, n * dt + 2) if a > 0 else (mp.mpf(-99), mp.mpf(99))
        for _ in range(130):
            x = (low + high) / 2
            low, high = (low, x) if late(x) > 0 else (x, high)
        end = (1 - a / radius * (1 - cos(x))) * r + (dt - sign * (x - sin(x)) / n) * v
        distance = mp.norm(end)
        speed = (
            -mp.sqrt(mu * abs(a)) * sin(x) / (distance * radius) * r + (1 - a / distance * (1 - cos(x))) * v
        )
        return np.array(list(end), dtype=float), np.array(list(speed), dtype=float)


def error(r, v, dt):
    pairs = zip(propagate(r, v, dt, MU), truth(r, v, dt))
    return max(np.linalg.norm(ours - true) / np.linalg.norm(true) for ours, true in pairs)


def journeys(e, count):
    """From near periapsis and from a month away, to anywhere and to periapsis itself."""
    generator = np.random.default_rng(1)
    for _ in range(count):
        q, turn = generator.uniform(6600, 20000), Rotation.from_quat(generator.normal(size=4))
        r, v = turn.apply([[q, 0, 0], [0, math.sqrt(MU * (1 + e) / q), 0]])
        for sign in (1, -1):
            far = propagate(r, v, -sign * MONTH, MU)
            near = propagate(r, v, generator.uniform(-3000, 3000), MU)
            yield r, v, sign * MONTH
            yield *far, sign * MONTH
            yield *far, MONTH * generator.uniform(-1, 1)
            yield *near, sign * 10 ** generator.uniform(-3, 6.4)


@pytest.mark.parametrize("e", ECCENTRICITIES)
def test_every_conic_agrees_with_a_many_digit_truth(e):
    assert max(error(*journey) for journey in journeys(e, 2)) < 1e-10


@pytest.mark.parametrize("speed", [0.0, 3.0, -3.0, 20.0, -20.0])
def test_a_straight_line(speed):
    assert error([7000.0, 0, 0], [speed, 0, 0], 200.0) < 1e-12


def test_an_exact_parabola_follows_its_closed_form():
    p, xi = 4.0, 3.0
    r, _ = propagate([2, 0, 0], [0, 1, 0], math.sqrt(p**3) * (xi / 2 + xi**3 / 6), 1)
    assert r == pytest.approx([p * (1 - xi**2) / 2, p * xi, 0], rel=1e-14)


@pytest.mark.parametrize("e", [0.3, 2.5])
def test_the_parametrisation_in_beta_and_xi(e):
    p, xi, beta = 9000.0, 1.1, np.sqrt(complex(1 - e * e))
    t = math.sqrt(p**3 / MU) * (beta * xi - e * np.sin(beta * xi)) / beta**3
    r, _ = propagate(*to_state(Elements(p, e, 0, 0, 0, 0), MU), t.real, MU)
    assert r == pytest.approx(
        np.real([p * (np.cos(beta * xi) - e) / beta**2, p * np.sin(beta * xi) / beta, 0])
    )


def test_a_thin_ellipse_that_hits_the_earth():
    state = State(0, np.array([8000.0, 1000, 0]), np.array([-0.5, -0.5, 0]))
    assert coast(state, 3600, MU).position == pytest.approx([3212.323, 69.527, 0], abs=1e-3)
    assert lowest_radius(state, 3600, MU) < 100


def test_a_century():
    r, _ = propagate([7000, 0, 0], [0, math.sqrt(MU / 7000), 0], 3_155_760_000, MU)
    assert r == pytest.approx([-6999.704, -64.388, 0], abs=1e-3)


@pytest.mark.parametrize("e", [0, 1e-9])
def test_circular_and_nearly_so(e):
    r, _ = propagate(*to_state(Elements(7000 * (1 - e * e), e, 0, 0, 0, 0), MU), 1000, MU)
    assert r == pytest.approx([3311.592, 6167.119, 0], abs=1e-3)


def test_everything_broadcasts_and_no_input_changes():
    r, v = np.array([[[7000.0, 0, 0]], [[0, 0, 9000]]]), np.array([0, 8.0, 1])
    steps, mus = np.array([0, 50, -900]), np.array([[MU], [2 * MU]])
    positions, velocities = propagate(r, v, steps, mus)
    assert positions.shape == velocities.shape == (2, 3, 3)
    assert np.array_equal(positions[:, 0], r[:, 0])
    assert np.array_equal(positions[1, 2], propagate([0, 0, 9000], [0, 8, 1], -900, 2 * MU)[0])
    assert propagate(np.empty((0, 3)), v, 1)[0].shape == (0, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([0, 0, 0], [0, 1, 0], 1), "r must not be zero"),
        (([1, 0], [0, 1, 0], 1), "r must have shape"),
        (([1, 0, 0], 1, 1), "v must have shape"),
        (([1, 0, 0], [0, math.nan, 0], 1), "v must be finite"),
        (([1, 0, 0], [0, 1, 0], math.inf), "dt must be finite"),
        (([1, 0, 0], [0, 1, 0], math.nan), "dt must be finite"),
        (([1, 0, 0], [0, 1, 0], 1, -1), "mu must be positive"),
        ((np.ones((2, 3)), [0, 1, 0], [1, 2, 3]), "do not broadcast"),
    ],
)
def test_bad_input_is_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        propagate(*arguments)


def test_time_to_periapsis():
    elements = Elements(8000 * 0.99, 0.1, 0, 0, 0, math.pi / 2)
    assert time_to_anomaly(elements, 0, MU) == pytest.approx(5567.10, abs=0.005)
    assert time_to_anomaly(elements, math.pi / 2 - 1e-15 + math.tau, MU) == 0


@pytest.mark.parametrize("e", [0.2, 1 - 1e-13, 1, 1 + 1e-13, 4])
def test_waiting_for_an_anomaly_arrives_there(e):
    elements = Elements(9000, e, 1, 2, 3, math.tau - 1.2)
    end = truth(*to_state(elements, MU), time_to_anomaly(elements, 1.5, MU))
    assert to_elements(*end, MU).true_anomaly == pytest.approx(1.5, abs=1e-11)


@pytest.mark.parametrize(("e", "anomaly"), [(1, 0.0), (1, math.pi), (2, 0.2), (2, 2.5), (2, -2.5)])
def test_an_open_orbit_does_not_come_back(e, anomaly):
    assert time_to_anomaly(Elements(9000, e, 0, 0, 0, 0.5), anomaly, MU) == math.inf


@pytest.mark.parametrize("e", [0, 0.4, 1, 2])
@pytest.mark.parametrize("anomaly", [-1.5, 1.5])
def test_lowest_radius_agrees_with_sampling(e, anomaly):
    state = State(100, *to_state(Elements(9000, e, 1, 2, 3, anomaly), MU))
    for span in (0, 300, -300, 9000, -9000, 20000, math.inf):
        positions, _ = propagate(state.position, state.velocity, np.linspace(0, min(span, 2e4), 20000), MU)
        assert lowest_radius(state, 100 + span, MU) == pytest.approx(np.linalg.norm(positions, axis=1).min())

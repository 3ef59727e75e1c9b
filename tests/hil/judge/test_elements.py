"""The judge's elements, against averages of an orbit that scipy integrates, and against the planner's own."""

import numpy as np
import pytest

from controller.orbit.elements import Elements, to_state
from controller.orbit.mean import mean_elements
from controller.orbit.parameters import EARTH_OBLATENESS
from controller.orbit.records import CentralBody, State
from hil.judge.elements import described, mean_orbit, uncertainty_of
from tests.controller.orbit.judges import EARTH, MU
from tests.hil.orbits.flights import averaged

FLATTENED = CentralBody(MU, EARTH, "the Earth", EARTH_OBLATENESS)


def drawn(seed):
    random = np.random.default_rng(seed)
    e = [0, 1e-3, 0.03, 0.1, 0.4, 0.74, 0.9][seed % 7]
    i = random.choice([0, np.pi / 2, random.uniform(0, np.pi), random.uniform(0, np.pi)])
    return Elements(random.uniform(6.55e6, 8e6) * (1 + e), e, i, *random.uniform(0, 2 * np.pi, 3))


def mean_of(position, velocity):
    return mean_orbit(0.0, tuple(position), tuple(velocity), FLATTENED)


@pytest.mark.parametrize("e", [0.2, 1.7])
def test_osculating_elements(e):
    found = described(0, *to_state(Elements(9e6, e, 1, 2, 4, 0.5), MU), MU)
    names = ("a", "e", "i", "raan", "argp", "true_anomaly", "periapsis")
    assert [found[name] for name in names] == pytest.approx(
        [9e6 / (1 - e * e), e, 1, 2, 4, 0.5, 9e6 / (1 + e)]
    )
    assert found["apoapsis"] == (pytest.approx(9e6 / 0.8) if e < 1 else None)


@pytest.mark.parametrize("seed", [0, 1, 2, 7, 8, 9])
def test_mean_elements_are_the_averages_over_a_revolution(seed):
    state = to_state(drawn(seed), MU)
    found, average = mean_of(*state), averaged(np.concatenate(state), True)
    assert found["a"] == pytest.approx(average["a"], abs=40)
    assert [found["e"], found["i"]] == pytest.approx([average["e"], average["i"]], abs=1e-5)


def test_they_differ_from_the_planner_s_by_less_than_the_judge_allows_for():
    for seed in range(350):
        state = to_state(drawn(seed), MU)
        ours, theirs = mean_of(*state), mean_elements(State(0.0, *state), FLATTENED)
        turns = {
            name: (ours[name] - getattr(theirs, name) + np.pi) % (2 * np.pi) - np.pi
            for name in ("e", "i", "raan", "argp")
        }
        turns["raan"] *= np.sin(ours["i"])
        turns["argp"] *= ours["e"]
        distances = [
            ours["a"] - theirs.a,
            ours["periapsis"] - theirs.periapsis,
            *(ours["a"] * each for each in turns.values()),
        ]
        assert np.abs(distances).max() < uncertainty_of(ours, FLATTENED), seed
    assert uncertainty_of(mean_of(*to_state(Elements(6.9e6, 0, 1, 0, 0, 0), MU)), FLATTENED) < 100

import numpy as np
import pytest

from controller.orbit.lambert import lambert
from controller.orbit.propagation import lowest_radius
from controller.orbit.records import State
from tests.controller.orbit.judges import coasted

MU, START, END = 398600.4418, np.array([10000.0, 0, 0]), np.array([8000.0, -5000, 0])


def test_both_ways_round():
    [(prograde, _)] = lambert(START, END, 7200, MU)
    [(retrograde, _)] = lambert(START, END, 7200, MU, normal=(0, 0, -1))
    np.testing.assert_allclose(
        [prograde, retrograde], [(0.365913, 5.822881, 0), (5.854881, -1.744577, 0)], atol=1e-6
    )
    assert lowest_radius(State(0, START, retrograde), np.inf, MU) < 6378.137


@pytest.mark.parametrize(
    ("time", "revolutions"), [(200, 0), (1500, 0), (30_000, 0), (30_000, 1), (60_000, 4)]
)
def test_every_arc_arrives(time, revolutions):
    end = np.array([-3000.0, 9000, 4000])
    found = lambert(START, end, time, MU, revolutions)
    assert len(found) == (2 if revolutions else 1)
    for leaving, arriving in found:
        np.testing.assert_allclose(coasted([*START, *leaving], 0, time, mu=MU), [*end, *arriving], atol=1e-4)
        a = 1 / (2 / 10000 - leaving @ leaving / MU)
        assert a < 0 or time // (2 * np.pi * np.sqrt(a**3 / MU)) == revolutions


def test_half_a_turn_takes_its_plane_from_the_normal():
    [(leaving, _)] = lambert(START, -2 * START, np.pi * np.sqrt(15000**3 / MU), MU, normal=(0, -1, 0))
    np.testing.assert_allclose(leaving, [0, 0, np.sqrt(MU * (2 / 10000 - 1 / 15000))], atol=1e-9)


@pytest.mark.parametrize(
    ("end", "time", "revolutions", "cause"),
    [
        (START, 9, 0, "equal"),
        (-START, 9, 0, "opposite"),
        (END, 0, 0, "positive"),
        (END, -9, 0, "positive"),
        (END, 7200, 3, "too short"),
    ],
)
def test_what_has_no_arc_is_refused(end, time, revolutions, cause):
    with pytest.raises(ValueError, match=cause):
        lambert(START, end, time, MU, revolutions)

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.orbit.elements import Elements, to_elements, to_state
from tests.controller.orbit import judges

MU = 398600.4418
angles = st.floats(0, 6.28)


def test_a_retrograde_equatorial_orbit():
    r, v = np.array([9946.2, 1035.4, 0]), np.array([7, -0.1, 0])
    found = to_elements(r, v, MU)
    assert (found.i, found.e, found.a) == (
        math.pi,
        pytest.approx(0.993412, abs=1e-6),
        pytest.approx(12979.285, abs=1e-3),
    )
    np.testing.assert_allclose(to_state(found, MU), (r, v), atol=1e-8)


@given(
    st.sampled_from([0, 1e-14, 1e-9, 0.3, 1, 40]),
    st.sampled_from([0, 1e-14, 1e-9, 1, math.pi]),
    angles,
    angles,
)
def test_a_state_survives_the_round_trip_where_elements_are_undefined(e, i, raan, argp):
    state = to_state(Elements(9000, e, i, raan, argp, 1.0), MU)
    np.testing.assert_allclose(to_state(to_elements(*state, MU), MU), state, atol=1e-8)


@given(st.floats(0.01, 0.9), st.floats(0.1, 3), angles, angles, angles)
def test_elements_mean_what_the_textbook_says(e, i, raan, argp, anomaly):
    state = np.concatenate(to_state(Elements(9e6, e, i, raan, argp, anomaly), judges.MU))
    wanted = {"a": 9e6 / (1 - e * e), "e": e, "i": i, "raan": raan, "argp": argp}
    assert np.abs(judges.misses(state, wanted)).max() < 1e-11

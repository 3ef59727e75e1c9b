"""The penumbra, against figures that were checked with Basilisk, and against counting points of the Sun's disc."""

import numpy as np
import pytest
from scipy.optimize import brentq

from plant.shadow import sunlight_at

AU, SUN, EARTH = 149_597_870_700.0, 695_700e3, 6_378_137.0
RADIUS, PERIOD = EARTH + 500e3, 5677.0


def lit(degrees_from_midnight, radius=RADIUS):
    angle = np.radians(degrees_from_midnight)
    x, y = -radius * np.cos(angle), radius * np.sin(angle)
    return sunlight_at((x, y, 0.0), (AU - x, -y, 0.0))


@pytest.mark.parametrize(
    ("angle", "share"), [(0, 0), (67.7, 0), (67.9, 0.2212), (68.0, 0.45), (68.1, 0.686), (68.4, 1), (180, 1)]
)
def test_the_share_of_the_sun_that_is_seen_from_500_km(angle, share):
    assert lit(angle) == pytest.approx(share, abs=5e-5)


def test_the_umbra_and_each_penumbra_last_as_long_as_they_should():
    inner, outer = (
        brentq(lambda angle, edge: lit(angle) - edge, 60, 80, (edge,)) for edge in (1e-9, 1 - 1e-9)
    )
    assert 2 * inner / 360 * PERIOD == pytest.approx(2136.9, abs=0.06)
    assert (outer - inner) / 360 * PERIOD == pytest.approx(8.40, abs=0.006)


@pytest.mark.parametrize(
    ("radius", "angle"), [(3e9, 0), (3e9, 0.1), (3e9, 0.25), (1.39e9, 0.01), (4.2e7, 8.6)]
)
def test_far_out_it_is_the_share_of_rays_that_pass_the_earth(radius, angle):
    position = radius * np.array([-np.cos(np.radians(angle)), np.sin(np.radians(angle)), 0])
    y, z = np.mgrid[-1:1:400j, -1:1:400j]
    on_disc = y**2 + z**2 <= 1
    rays = np.column_stack([np.full(on_disc.sum(), AU), SUN * y[on_disc], SUN * z[on_disc]]) - position
    misses = np.linalg.norm(np.cross(position, rays), axis=1) / np.linalg.norm(rays, axis=1)
    assert 0 < lit(angle, radius) == pytest.approx((misses > EARTH).mean(), abs=2e-3)

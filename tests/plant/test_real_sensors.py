"""The tracker's blindness, the Sun sensors, the magnetometer and the orbit's errors, as flight software gets them."""

import numpy as np
import pytest
from pytest import approx
from scipy.spatial.transform import Rotation

import hil
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from plant.albedo import albedo_on, light_patches, patches_of_the_disc
from plant.parameters import SunSensor
from plant.sun_sensor import SunSensors, fit_direction, light_cells
from tests.earth import CUBESAT, LOW, PERIOD, RADIUS, attitudes, field, fly, sizes, to_earth, vectors
from tests.support import scenario

HEIGHT = 500e3
ABOVE = (0.0, 0.0, RADIUS + HEIGHT)
# It turns freely about z, its axis of least inertia. At t = 0 the Sun is along x, and so is the spacecraft.
COASTING = {"orbit": LOW, "commands": [{"do": "safe"}], "controller": {"rate": 2, "bandwidth": 0.1}}
TUMBLING = COASTING | {"initial.rate": [0.004, 0.011, 0.02], "duration": PERIOD}


class Readings:
    keeps_controls = True

    def __init__(self):
        self.rows, self.sensors = [], []

    def take(self, rows, controls):
        self.rows.append(rows.copy())
        self.sensors.append(controls.ticks["sensors"].copy())

    def event(self, event):
        pass


def sensed(settings, *columns):
    """Returns the truth by column, and what the sensors gave on each tick."""
    loaded = scenario(CUBESAT | settings | {"record.columns": list(columns)})
    flight = Flight(loaded, FreeRunning())
    with flight.connected():
        flight.fly(kept := Readings())
    return dict(zip(loaded.columns, np.vstack(kept.rows).T)), np.concatenate(kept.sensors)


def apart(a, b):
    return np.arctan2(sizes(np.cross(a, b)), np.sum(a * b, axis=-1))


def lit_earth(zenith_angle, albedo=0.3, position=ABOVE):
    sun = (np.sin(zenith_angle), 0.0, np.cos(zenith_angle))
    light_patches(patches := patches_of_the_disc(), albedo, position, sun)
    return patches, sun


def test_albedo_under_the_sun_gives_the_check_figures():
    patches, _ = lit_earth(0)
    assert albedo_on(patches, (0, 0, -1), 0) == approx(0.2565, abs=1e-4)
    assert albedo_on(patches, (1, 0, 0), 0) == approx(0.079, abs=1e-3)
    assert albedo_on(patches, (0, 0, 1), 0) == 0


def test_six_cells_err_by_the_check_figure_with_the_sun_halfway_down():
    patches, sun = lit_earth(np.radians(45))
    cells = SunSensors(SunSensor())
    for cell in cells.cells:
        cell.albedo = albedo_on(patches, cell.axis, 0)
    light_cells(cells, 0, sun, 1, 0)
    assert np.degrees(apart(np.array(fit_direction(cells)), np.array(sun))) == approx(8.8, abs=0.05)


@pytest.mark.parametrize(("height", "zenith"), [(300e3, 20), (500e3, 85), (800e3, 100), (35_786e3, 60)])
def test_albedo_is_that_of_a_sum_over_the_ground(height, zenith):
    """This sums over the Earth's surface, where the plant sums over the sky."""
    position = np.array([0, 0, RADIUS + height])
    patches, sun = lit_earth(np.radians(zenith), position=tuple(position))
    z = 1 - (np.arange(400) + 0.5)[:, None] / 400 * (1 - RADIUS / position[2]) + np.zeros(250)
    bearing = np.arange(250) * np.pi / 125
    up = np.dstack([np.sqrt(1 - z * z) * np.cos(bearing), np.sqrt(1 - z * z) * np.sin(bearing), z])
    line = RADIUS * up - position
    area = 2 * np.pi * RADIUS**2 * (1 - RADIUS / position[2]) / z.size
    light = 0.3 / np.pi * np.maximum(up @ sun, 0) * -np.sum(up * line, axis=-1) * area / sizes(line) ** 4
    for normal in Rotation.random(8, random_state=1).apply([0, 0, 1]):
        wanted = np.sum(light * np.maximum(line @ normal, 0))
        assert albedo_on(patches, tuple(normal), 0) == approx(wanted, abs=0.002)


@pytest.mark.parametrize("count", [4, 5, 6, 8, 14, 32])
def test_cells_in_any_layout_give_the_true_direction_where_three_see_it(count):
    axes = Rotation.random(count, random_state=count).apply([0, 0, 1])
    cells = SunSensors(SunSensor(axes=axes.tolist()))
    suns = [sun for sun in Rotation.random(200, random_state=0).apply([0, 0, 1]) if sum(axes @ sun > 0.1) > 2]
    for sun in suns:
        light_cells(cells, 0, tuple(sun), 1, 0)
        assert fit_direction(cells) == approx(sun, abs=2e-3)
    assert len(suns) > 10


def test_narrow_cells_lose_the_component_that_grazes_them():
    cells = SunSensors(SunSensor(half_angle="60 deg"))
    light_cells(cells, 0, (0.8, 0.52, 0.3), 1, 0)
    assert fit_direction(cells) == approx(np.array([0.8, 0.52, 0]) / np.hypot(0.8, 0.52))


@pytest.mark.parametrize("sensor", [{"noise": 0.02}, {"kind": "fine"}], ids=["coarse", "fine"])
def test_there_is_no_sun_in_eclipse(sensor):
    truth, sensors = sensed(TUMBLING | {"sun_sensor": sensor}, "sun", "sunlight")
    assert not sensors["sun"][truth["sunlight"] < 0.3].any() and np.mean(truth["sunlight"] == 0) > 0.35
    lit = truth["sunlight"] == 1
    assert sizes(sensors["sun"][lit]) == approx(1)
    worst = np.degrees(apart(sensors["sun"], vectors(truth, "sun"))[lit].max())
    assert worst < 1e-9 if "kind" in sensor else 9 < worst < 20


def test_a_fine_head_sees_only_within_its_half_angle():
    heads = {"kind": "fine", "axes": [[0, 1, 0], [0, 0, -3]], "half_angle": "50 deg"}
    dead = {"faults": [{"at": 600, "kind": "sun_sensor_dead", "cell": 1}], "duration": 1500}
    truth, sensors = sensed(TUMBLING | dead | {"sun_sensor": heads}, "sun")
    first, second = (
        truth[name] * sign > np.cos(np.radians(50)) for name, sign in (("sun_y", 1), ("sun_z", -1))
    )
    alive = truth["t"] < 600
    assert (sensors["sun"].any(axis=1) == (first & alive) | second).all()
    assert (first & alive).any() and (first & ~alive & ~second).any()


def test_white_noise_keeps_its_spread_and_has_no_memory():
    noisy = {
        "sensor": {"angle_noise": 1e-5, "roll_noise": 5e-5, "boresight": [0, 1, 0], "rate_noise": 1e-4},
        "sensor.field_noise": 1e-7,
        "sun_sensor": {"kind": "fine", "angle_noise": 2e-3},
        "navigation.position_noise": 4,
    }
    in_sunlight = {"orbit.raan": "90 deg", "duration": 20_000}
    truth, sensors = sensed(COASTING | in_sunlight | noisy, "sun", "field", "position")
    fixes = Rotation.from_quat(np.roll(sensors["attitude"], -1, axis=1))
    errors = np.hstack(
        [
            (attitudes(truth).inv() * fixes).as_rotvec() / [1e-5, 5e-5, 1e-5],
            (sensors["rate"] - vectors(truth, "rate")) / 1e-4,
            (sensors["field"] - vectors(truth, "field")) / 1e-7,
            (sensors["sun"] - vectors(truth, "sun"))[:, 1:] / 2e-3,
            (sensors["navigation"]["position"] - vectors(truth, "position")) / 4,
        ]
    )
    for part in np.array_split(errors, 4):
        assert part.std(axis=0) == approx(1, abs=0.03) and part.mean(axis=0) == approx(0, abs=0.04)
    together = np.corrcoef(np.hstack([errors[1:], errors[:-1]]).T)
    assert together == approx(np.eye(len(together)), abs=0.025)


def test_a_cell_s_noise_is_white_too():
    cells = {"sun_sensor": {"noise": 0.01, "albedo": 0}, "orbit.raan": "90 deg", "duration": 10_000}
    truth, sensors = sensed(COASTING | cells, "sun")
    for part in np.array_split((sensors["sun"] - vectors(truth, "sun"))[:, 1:], 2):
        assert part.std(axis=0) == approx(0.01 * 2**0.5, rel=0.03)  # each axis is the difference of a pair


def test_errors_of_mounting_and_scale():
    flaws = {"misalignment": [0.01, -0.02, 0.03], "rate_scale": [0.01, 0, -0.02], "field_scale": 0.03}
    flawed = {"sensor": flaws | {"rate_bias": 1e-3}, "magnetorquers": {}, "duration": 100}
    truth, sensors = sensed(TUMBLING | flawed, "field")
    fixes = Rotation.from_quat(np.roll(sensors["attitude"], -1, axis=1))
    assert (attitudes(truth).inv() * fixes).as_rotvec() - [0.01, -0.02, 0.03] == approx(0, abs=1e-12)
    assert sensors["rate"] == approx(vectors(truth, "rate") * [1.01, 1, 0.98] + [0, 0, 1e-3])
    assert sensors["field"] == approx(1.03 * vectors(truth, "field"))


def test_the_torquers_swamp_the_magnetometer_and_b_dot_reads_between_pulses():
    detumble = {
        "orbit": LOW,
        "commands": [{"do": "detumble"}],
        "initial.rate": [0.1, -0.1, 0.1],
        "duration": 1500,
    }
    truth, sensors = sensed(detumble | {"magnetorquers.coupling": "200 uT/(A*m^2)"}, "field", "dipole")
    dipole = vectors(truth, "dipole")
    assert (sensors["field"] - vectors(truth, "field"))[1:] == approx(2e-4 * dipole[:-1], abs=1e-15)
    assert np.abs(2e-4 * dipole).max() == approx(80e-6) and dipole.any(axis=1).mean() == approx(0.8, abs=0.01)
    clean = fly(detumble | {"magnetorquers": {}})
    slowed, ideal = (0.1 * 3**0.5 - sizes(vectors(each, "rate"))[-1] for each in (truth, clean))
    assert 0.7 < slowed / ideal < 1 and ideal > 0.05


def test_the_limb_and_the_sun_blind_the_tracker_as_the_geometry_says():
    tracker = {"boresight": [1, 2, 2], "sun_exclusion": "40 deg", "limb_exclusion": "30 deg"}
    truth, _ = sensed(TUMBLING | {"sensor": tracker}, "tracker", "sun", "position", "sunlight")
    boresight, position = np.array([1, 2, 2]) / 3, vectors(truth, "position")
    limb = np.arcsin(RADIUS / sizes(position))
    by_limb = apart(attitudes(truth).apply(boresight), -position) < limb + np.radians(30)
    near_sun = apart(vectors(truth, "sun"), boresight) < np.radians(40)
    assert (truth["tracker"] == ~(by_limb | (near_sun & (truth["sunlight"] > 0)))).all()
    assert np.degrees(limb) == approx(68.02, abs=0.01) and (near_sun & ~by_limb).any()


def test_a_limb_angle_of_30_degrees_blinds_57_percent_of_the_sky_and_the_horizontal():
    def is_blind(boresight):
        tracker = {"sensor": {"boresight": boresight, "limb_exclusion": "30 deg"}, "duration": 0.5}
        return not fly(COASTING | tracker, "tracker")["tracker"][0]

    # The share of the sky within θ of nadir is (1 − cos θ)/2.
    for share, blind in ((0.5, True), (0.565, True), (0.575, False)):
        up = 2 * share - 1
        assert is_blind([up, (1 - up * up) ** 0.5, 0]) == blind


def test_the_sun_does_not_blind_it_in_eclipse():
    at_the_sun = {"sensor": {"boresight": [1, 0, 0], "sun_exclusion": "40 deg"}, "duration": PERIOD}
    run = fly(COASTING | at_the_sun, "tracker", "sunlight")
    assert (run["tracker"] == (run["sunlight"] == 0)).all() and 0.35 < run["tracker"].mean() < 0.4


def test_it_is_blind_above_its_rate_and_for_its_reacquisition_after_each_loss():
    turns = [{"at": at, "do": "point", "angle": angle} for at, angle in ((10, 1), (33, 2))]
    tracker = {"sensor": {"max_rate": "1 deg/s", "reacquisition": 8}, "controller.max_rate": "3 deg/s"}
    truth, sensors = sensed(tracker | {"commands": turns, "duration": 80}, "tracker", "rate")
    too_fast = np.convolve(truth["rate"] > np.radians(1), np.ones(81))[: len(truth["t"])] > 0
    assert (truth["tracker"] == ~too_fast).all() and np.abs(np.diff(truth["tracker"])).sum() == 2
    assert ((sensors["fix_age"] == 0) == ~too_fast).all()


def test_the_model_s_field_is_that_of_the_place_where_it_believes_that_it_is():
    ahead = {"navigation.along_track_error": "100 km", "sensor.tracker": False, "duration": 1000}
    truth, sensors = sensed(COASTING | ahead, "position", "velocity")
    believed, t = sensors["navigation"][::200], truth["t"][::200]
    along = vectors(truth, "velocity")[::200]
    error = believed["position"] - vectors(truth, "position")[::200]
    assert np.sum(error * along, axis=1) / sizes(along) == approx(1e5, rel=1e-4)
    earth = to_earth(t)
    assert earth.apply(believed["field"]) == approx(field(earth.apply(believed["position"])), abs=3e-8)


@pytest.mark.parametrize(
    ("target", "degrees"),
    [({"track": "nadir"}, 0.0083), ({"track": "ground", "latitude": 0, "longitude": 0}, 0.115)],
)
def test_a_kilometre_along_the_track_gives_the_check_figures(target, degrees):
    overhead = {"orbit": LOW | {"true_anomaly": -200 / PERIOD * 2 * np.pi}, "duration": 200}
    under = to_earth(np.array([200.0])).apply([1, 0, 0])[0]
    place = {"latitude": np.arcsin(under[2]), "longitude": np.arctan2(under[1], under[0])}
    target = target | place if "latitude" in target else target
    run = fly(overhead | {"target": target, "navigation.along_track_error": "1 km"})
    assert np.degrees(run["angle_error"][-1]) == approx(degrees, rel=0.015)


def test_a_noisy_position_does_not_shake_the_wheels():
    site = {"track": "ground", "latitude": "10 deg", "longitude": 0}
    run = fly({"orbit": LOW, "target": site, "navigation.position_noise": 100, "duration": 400})
    assert not run.summary["warnings"] and run.summary["pointing"]["torque"] < 0.05
    assert np.degrees(run["angle_error"][2000:].max()) < 0.01


def test_with_no_navigation_it_carries_its_orbit_on():
    lost = {"faults": [{"at": 100, "kind": "navigation_lost", "duration": 3000}], "environment.j2": True}
    truth, sensors = sensed({"orbit": LOW, "target.track": "nadir", "duration": 3200} | lost)
    navigation = sensors["navigation"]
    assert (
        navigation["is_lost"].sum() == 30_000 and len(np.unique(navigation["position"][999:31_000, 0])) == 1
    )
    assert truth["angle_error"][2000:].max() < 1e-5


def test_a_maneuver_is_flown_on_the_orbit_that_it_carries_on_and_misses_by_an_error_that_it_cannot_see():
    lost = hil.simulate("correct", {"faults": [{"at": 100, "kind": "navigation_lost"}]}).summary
    assert lost["passed"] and lost["orbit"]["dv"] == approx(lost["plan"]["total_dv"], rel=1e-3)
    misled = hil.simulate("rendezvous", {"navigation.along_track_error": "5 km"}).summary
    assert not misled["passed"] and misled["orbit"]["miss_distance"] == approx(5e3, rel=0.1)

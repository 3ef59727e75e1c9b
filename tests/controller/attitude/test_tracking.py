import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil import InputError
from tests import missions
from tests.missions import (
    IN_ORBIT,
    ORBIT,
    SIZES,
    attitudes,
    craft,
    degrees_between,
    degrees_off,
    directions,
    fly,
    site_under,
    unit,
    vectors,
)
from tests.support import DATA, first, json_of, kinds, scenario

AXES = [[0, 0, 1], [0, 0, -1], [1, 0, 0], [0, -1, 0], [1, -2, 3]]
STAR = {"right_ascension": 1.0, "declination": -0.4}
Z = [0, 0, 1]


def tracked(target, duration, size="120 kg", warns=(), **more):
    return fly(craft(size) | IN_ORBIT | {"target": target, "duration": duration} | more, warns=warns)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("kind", ["nadir", "sun", "ground"])
def test_any_axis_is_held_within_a_fiftieth_of_a_degree(size, kind):
    target = site_under(600) if kind == "ground" else {"track": kind}
    for axis in AXES:
        run = tracked(target | {"axis": axis}, 900, size, **{"record.rate": 2})
        off = degrees_off(run, axis, directions(run, kind, target))
        assert run.summary["settling_time"] < 300
        assert off[run["t"] > run.summary["settling_time"] + 15].max() < 0.02
        assert run.summary["pointing"]["worst"] < np.radians(0.02)


@pytest.mark.parametrize(
    ("track", "second"),
    [
        ("velocity", "nadir"),
        ("orbit_normal", "sun"),
        ("star", "nadir"),
        ("nadir", "star"),
        ("sun", "velocity"),
    ],
)
def test_the_second_axis_goes_as_near_as_it_can(track, second):
    axis, second_axis = [1, -2, 3], [1, 1, 1]
    target = {"track": track, "second": second, "axis": axis, "second_axis": second_axis}
    run = tracked(target | (STAR if "star" in (track, second) else {}), 300)
    one, two, late = directions(run, track, STAR), directions(run, second, STAR), run["t"] > 100
    assert degrees_off(run, axis, one)[late].max() < 0.02
    assert degrees_off(run, np.cross(axis, second_axis), np.cross(one, two))[late].max() < 0.02


@pytest.mark.parametrize("slew", ["shaped", "step"])
def test_nadir_turns_at_the_orbits_rate_with_no_lag(slew):
    target = {"track": "nadir", "second": "velocity", "second_axis": [1, 0, 0]}
    run = tracked(target, 900, orbit={"a": "7000 km"}, **{"controller.slew": slew})
    assert vectors(run, "rate")[-1] == pytest.approx([0, -1.078008e-3, 0], abs=1e-9)
    assert degrees_off(run, Z, directions(run, "nadir"))[-1] < 1e-5
    assert degrees_off(run, [1, 0, 0], directions(run, "velocity"))[-1] < 1e-5


@pytest.mark.parametrize("feedforward", [True, False])
def test_a_pass_is_followed_with_step_slews_too(feedforward):
    target = site_under(600)
    run = tracked(target, 900, **{"controller.slew": "step", "controller.feedforward": feedforward})
    assert degrees_off(run, Z, directions(run, "ground", target))[run["t"] > 450].max() < 0.02


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("miss", [0, 1e-5, 1e-3, 0.03])
def test_a_second_direction_that_passes_through_the_first_gives_no_flip(size, miss):
    target = {"track": "nadir", "second": "star", "right_ascension": 0.6, "declination": miss}
    run = tracked(target, 1200, size, orbit={"a": "7000 km"})
    late, rates = run["t"] > 300, vectors(run, "rate")
    assert degrees_off(run, Z, directions(run, "nadir"))[late].max() < 0.02
    inertia, _, momentum = SIZES[size]
    assert np.abs(rates[late, 2]).max() < momentum / inertia[2]
    towards = np.cross(directions(run, "nadir"), directions(run, "star", target))
    assert degrees_off(run, [0, 1, 0], towards)[-1] < 0.02


def test_the_sun_passes_overhead():
    x, y, z = missions.sun(500)
    orbit = ORBIT | {
        "i": abs(z) / np.hypot(x, y),
        "raan": np.arctan2(y, x) + np.pi / 2,
        "true_anomaly": -np.pi / 2 - 0.55,
    }
    run = tracked({"track": "nadir", "second": "sun"}, 900, orbit=orbit)
    assert degrees_between(unit(directions(run, "sun")), unit(directions(run, "nadir"))).max() > 179.9
    assert degrees_off(run, Z, directions(run, "nadir"))[run["t"] > 100].max() < 0.02


def test_a_site_is_on_the_ellipsoid():
    position = missions.earth(0).apply([4949.747e3, 0, 4949.747e3])
    at_nadir = Rotation.align_vectors([-position], [Z])[0]
    # A star along the body's x axis leaves no turn about z, so the first error is the angle from nadir.
    star = dict(zip(STAR, map(float, erfa.c2s(at_nadir.apply([1, 0, 0])))))
    target = {"track": "ground", "latitude": "45 deg", "longitude": 0, "second": "star"} | star
    orbit = {"position": position.tolist(), "velocity": [0, 7500, 0], "epoch": missions.EPOCH}
    run = tracked(target, 20, orbit=orbit, **{"initial.attitude": missions.quaternion(at_nadir.as_rotvec())})
    assert np.degrees(run["angle_error"][0]) == pytest.approx(1.936, abs=0.001)


def test_a_site_rises_and_sets_when_its_elevation_is_zero():
    target = site_under(600) | {"height": 2500}
    run = tracked(target, 1100)
    zenith = missions.earth(run["t"]).apply(erfa.s2c(target["longitude"], target["latitude"]))
    up = run["t"][np.sum(zenith * directions(run, "ground", target), axis=1) < 0]
    assert kinds(run) == ["site_rise", "site_set"]
    assert [event["t"] for event in run.summary["events"]] == pytest.approx([up[0], up[-1] + 0.1], abs=0.01)


@pytest.mark.parametrize("kind", ["sun", "ground", "star"])
def test_the_orbit_of_a_tle_is_flown_in_teme(kind):
    epoch = "2024-04-10T00:00:00"
    target = {"track": kind} | {"ground": {"latitude": 0.3, "longitude": 1}, "star": STAR}.get(kind, {})
    orbit = {"file": DATA / "orbits/decayed.tle", "epoch": epoch}
    run = tracked(target, 120, warns=["site_hidden"] * (kind == "ground"), orbit=orbit)
    position, earth = vectors(run, "position")[-1], missions.earth_in_teme(120, epoch)
    into_teme = earth * missions.earth(120, epoch).inv()
    line = {
        "sun": into_teme.apply(missions.sun(120, epoch)) - position,
        "ground": earth.apply(missions.site({"latitude": 0.3, "longitude": 1})) - position,
        "star": into_teme.apply(erfa.s2c(1.0, -0.4)),
    }[kind]
    assert np.degrees(into_teme.magnitude()) > 0.3
    assert degrees_between(attitudes(run)[-1].apply(Z), unit(line)) < 0.002


def test_point_commands_change_what_is_tracked():
    site = site_under(400)
    commands = [
        {"at": 150, "do": "point", "track": "sun", "axis": [0, -1, 0]},
        {"at": 300, "do": "point"} | site,
        {"at": 450, "do": "point", "euler": [0, 0, 0]},
        {"at": 600, "do": "point", "track": "velocity"},
        {"at": 650, "do": "point"},
    ]
    run = tracked({"track": "nadir"}, 750, commands=commands)
    for number, (axis, kind) in enumerate(
        [(Z, "nadir"), ([0, -1, 0], "sun"), (Z, "ground"), (Z, ""), (Z, "velocity")]
    ):
        held = (run["t"] > 150 * number + 60) & (run["t"] < 150 * (number + 1))
        assert degrees_off(run, axis, directions(run, kind, site) if kind else Z)[held].max() < 0.02
    assert [slew["t"] for slew in run.summary["slews"]] == [0, 150, 300, 450, 600]
    assert run.summary["pointing"]["worst"] < np.radians(0.02)


@pytest.mark.parametrize("size", SIZES)
def test_a_burn_returns_to_the_tracked_target(size):
    burn = {"at": 300, "do": "burn", "time": 900, "dv": [1, 2, -2]}
    more = {"commands": [burn], "engine": {"thrust": 20}, "spacecraft.mass": 200}
    run = tracked({"track": "nadir"}, 1500, size, **more)
    assert first(run, "burn_end")["t"] == pytest.approx(915, abs=1)
    off = degrees_off(run, Z, directions(run, "nadir"))
    assert off[9000] > 10 and off[run["t"] > 1200].max() < 0.02


@pytest.mark.parametrize("method", ["hold", "stop"])
def test_unloading_returns_to_the_tracked_target(method):
    more = {"thrusters.torque": 1, "unloading.method": method, "initial.wheel_speed": [200, -40, -200, 40]}
    run = tracked({"track": "nadir"}, 600, commands=[{"at": 100, "do": "unload"}], **more)
    off, since = degrees_off(run, Z, directions(run, "nadir")), first(run, "unloaded")["t"]
    assert off[run["t"] > since + 100].max() < 0.02
    assert method == "stop" or off[run["t"] > 100].max() < 0.1


def test_a_tracked_run_replays_to_the_bit(cli, tmp_path):
    (tmp_path / "pass.toml").write_text("""
        duration = 60
        spacecraft.inertia = [12, 10, 8]
        wheel = { max_torque = "100 mNm", max_momentum = "1.4 Nms", max_speed = "6000 rpm" }
        controller = { rate = 10, bandwidth = "0.04 Hz" }
        orbit = { a = "6878 km", i = "51 deg", epoch = "2027-03-20T12:00:00" }
        target = { track = "ground", latitude = "10 deg", longitude = "5 deg", second = "sun" }
        sensor.angle_noise = 1e-5
        record.columns = ["euler", "power"]
        commands = [{ at = 30, do = "point", track = "nadir" }, { at = 40, do = "gains", bandwidth = 0.3 }]
    """)
    assert cli("run", "pass.toml", "--out", "a").returncode == 0
    again = json_of(cli("replay", "a", "--json"))
    assert again["ticks"] == 601 and again["first_difference"] is None
    assert cli("replay", "a", "--set", "controller.bandwidth=0.252").returncode == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"target.track": "nadir"}, r"needs an \[orbit\]"),
        ({"target.track": "sun", "orbit": {"center": "MOON"}}, "about the Earth"),
        ({"target.track": "sun", "orbit": {"frame": "MCI"}}, "frame"),
        ({"target": {"track": "ground", "latitude": 0.1}, "orbit": ORBIT}, "longitude"),
        ({"target": {"track": "sun", "second": "sun"}, "orbit": ORBIT}, "same as track"),
        (
            {"target": {"track": "sun", "second": "nadir", "second_axis": [0, 0, -2]}, "orbit": ORBIT},
            "along axis",
        ),
        ({"target": {"track": "sun", "axis": [0, 0, 0]}, "orbit": ORBIT}, "zeros"),
        ({"commands": [{"do": "point", "track": "sun"}]}, r"needs an \[orbit\]"),
    ],
)
def test_a_target_that_cannot_be_tracked_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        scenario(craft() | settings)

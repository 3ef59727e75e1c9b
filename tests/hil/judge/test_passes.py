"""Named sites, their passes, eclipses and offsets, against ERFA and scipy's rotations."""

import tomllib

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from tests import missions
from tests.manual import blocks
from tests.support import kinds, scenario

FLYING = missions.craft("10 kg") | missions.IN_ORBIT | {"controller.rate": 5, "duration": 1200, "expect": []}


def site(name, under_at, north=0.0, **more):
    place = missions.site_under(under_at)
    return {"name": name, "latitude": place["latitude"] + north, "longitude": place["longitude"]} | more


SITES = [
    site("Early", 100),
    site("High", 600, 0.05, min_elevation=np.radians(10), height=3000),
    site("Late", 1150, -0.1),
    site("Never", 3500),
]
HIGH = {"track": "ground", "site": "High"}


def flown(changes):
    return hil.simulate(FLYING, {"sites": SITES} | changes)


def events(run, *names):
    return [
        (each["t"], each["kind"], each.get("site")) for each in run.summary["events"] if each["kind"] in names
    ]


def warned(run):
    return {warning["kind"]: warning["message"] for warning in run.summary["warnings"]}


def elevations(run, place):
    zenith = missions.earth(run["t"]).apply(erfa.s2c(place["longitude"], place["latitude"]))
    return np.radians(90 - missions.degrees_between(zenith, -missions.directions(run, "ground", place)))


@pytest.fixture(scope="module")
def tracking():
    return flown({"target": HIGH})


def test_each_site_has_its_passes_whether_or_not_it_is_tracked(tracking):
    expected, crossings = [], []
    for place in SITES[:3]:
        elevation = elevations(tracking, place)
        seen = np.flatnonzero(elevation > place.get("min_elevation", 0))
        rise, end = (dict(enumerate(tracking["t"])).get(tick or None) for tick in (seen[0], seen[-1] + 1))
        highest = pytest.approx(elevation.max(), abs=1e-6)
        expected.append({"site": place["name"], "rise": rise, "set": end, "elevation": highest})
        crossings += [(t, kind, place["name"]) for t, kind in ((rise, "site_rise"), (end, "site_set")) if t]
    assert expected[0]["rise"] is None and expected[2]["set"] is None and len(crossings) == 4
    assert tracking.summary["passes"] == expected and not warned(tracking)
    assert events(tracking, "site_rise", "site_set") == sorted(crossings)


def test_a_named_site_is_pointed_at(tracking):
    off = missions.degrees_off(tracking, [0, 0, 1], missions.directions(tracking, "ground", SITES[1]))
    assert off[500:].max() < 0.01


def test_the_coordinates_of_a_named_site_give_no_second_event(tracking):
    target = {"track": "ground"} | {name: SITES[1][name] for name in ("latitude", "longitude")}
    assert events(flown({"target": target}), "site_rise", "site_set") == events(
        tracking, "site_rise", "site_set"
    )


def test_a_site_with_no_name_has_events_only_while_it_is_tracked():
    commands = [
        {"at": 100, "do": "point"} | missions.site_under(600),
        {"at": 700, "do": "point", "track": "nadir"},
    ]
    run = hil.simulate(FLYING, {"commands": commands})
    rise = run["t"][elevations(run, missions.site_under(600)) > 0][0]
    assert events(run, "site_rise", "site_set") == [(rise, "site_rise", None)] and "passes" not in run.summary


def test_a_command_and_an_expectation_heed_only_their_own_site(tracking):
    _, high, late = tracking.summary["passes"]
    commands = [
        {"phase": "any", "when": {"event": "site_rise"}},
        {"phase": "late", "when": {"event": "site_rise", "site": "Late"}},
    ]
    expect = [{"event": "site_set", "site": name} for name in ("High", "Late")]
    summary = flown({"commands": commands, "expect": expect}).summary
    starts = {name: phase["start"] for name, phase in summary["phases"].items()}
    assert starts == pytest.approx({"any": high["rise"] + 0.2, "late": late["rise"] + 0.2})
    assert [(each["passed"], each["worst_at"]) for each in summary["expectations"]] == [
        (True, high["set"]),
        (False, None),
    ]


@pytest.mark.parametrize(
    ("name", "at", "why"),
    [("Early", 0, "already in view"), ("Late", 1100, "already in view"), ("Never", 0, "that never came")],
)
def test_a_rise_that_never_came_says_if_the_site_was_up(name, at, why):
    run = flown({"commands": [{"at": at, "phase": "pass", "when": {"event": "site_rise", "site": name}}]})
    assert f"site_rise of {name} comes" in warned(run)["never_given"] and why in warned(run)["never_given"]


def test_a_rise_that_never_came_says_if_there_is_no_site():
    run = hil.simulate("slew", {"commands": [{"phase": "pass", "when": {"event": "site_rise"}}]})
    assert "there are no [[sites]]" in warned(run)["never_given"]


def test_a_site_that_stays_under_its_min_elevation_is_hidden(tracking):
    run = flown({"target": HIGH, "sites.2.min_elevation": tracking.summary["passes"][1]["elevation"] + 1e-3})
    assert "min_elevation" in warned(run)["site_hidden"]
    assert [each["site"] for each in run.summary["passes"]] == ["Early", "Late"]


@pytest.mark.parametrize(
    ("changes", "is_told"),
    [
        ({"environment.gravity_gradient": True, "record.columns": ["sun"]}, False),
        ({"record.columns": ["eclipse"]}, True),
        ({"sites": SITES[3:]}, True),
        ({"battery.capacity": "1 kWh"}, True),
        ({"expect": [{"event": "eclipse_start"}]}, True),
        ({"commands": [{"phase": "night", "when": {"event": "eclipse_start"}}]}, True),
    ],
)
def test_eclipses_are_told_only_to_a_scenario_that_has_a_use_for_them(changes, is_told):
    run = hil.simulate(FLYING, {"orbit.true_anomaly": "80 deg", "duration": 600} | changes)
    assert kinds(run).count("eclipse_start") == is_told


OFFSET = [0.3, -0.5, 1.1]
OFFSET_TURN = Rotation.from_euler("ZYX", OFFSET[::-1])
BRIEF = {"duration": 120}


def nadir_frames(run):
    z, y = (
        missions.unit(missions.directions(run, "nadir")),
        -missions.unit(missions.directions(run, "orbit_normal")),
    )
    return Rotation.from_matrix(np.stack([np.cross(y, z), y, z], axis=-1))


def test_an_offset_is_yaw_then_pitch_then_roll_from_the_tracked_attitude():
    run = hil.simulate(FLYING, BRIEF | {"target": {"track": "nadir", "offset": OFFSET}})
    errors = ((nadir_frames(run) * OFFSET_TURN).inv() * missions.attitudes(run)).magnitude()
    assert errors[0] > 1 and errors[-1] < 1e-4 and not warned(run)
    assert run["angle_error"] == pytest.approx(errors, abs=1e-7)


def test_an_offset_alone_keeps_what_is_tracked_and_a_new_track_drops_it():
    commands = [{"at": 60, "do": "point", "offset": OFFSET}, {"at": 120, "do": "point", "track": "nadir"}]
    target = {"track": "nadir", "offset": [0, 0.2, 0]}
    run = hil.simulate(FLYING, {"duration": 180, "target": target, "commands": commands})
    away = (nadir_frames(run).inv() * missions.attitudes(run)).as_euler("ZYX")[:, ::-1]
    assert away[[299, 599, 899]] == pytest.approx(np.array([[0, 0.2, 0], OFFSET, [0, 0, 0]]), abs=1e-3)
    assert not warned(run) and len(run.summary["slews"]) == 3


def test_a_new_offset_before_a_site_rises_does_not_make_it_hidden():
    assert not warned(
        flown({"target": HIGH, "commands": [{"at": 100, "do": "point", "offset": [0.1, 0, 0]}]})
    )


def test_with_a_free_roll_an_offset_puts_another_body_axis_on_the_direction():
    axis = OFFSET_TURN.inv().apply([1, 0, 0])
    expect = [
        {"index": "ape", "across": across, "after": 100, "max": 1e-3} for across in (axis.tolist(), "x")
    ]
    target = {"track": "sun", "axis": [1, 0, 0], "offset": OFFSET}
    run = hil.simulate(FLYING, BRIEF | {"target": target, "expect": expect})
    assert missions.degrees_off(run, axis, missions.directions(run, "sun"))[-1] < 0.01
    on_the_sun, off_it = run.summary["expectations"]
    assert on_the_sun["passed"] and off_it["value"] is None and not off_it["passed"]


def test_an_offset_about_a_free_axis_is_warned_of():
    run = hil.simulate(FLYING, BRIEF | {"target": {"track": "sun", "offset": [0, 0, 1]}})
    assert "target.offset does nothing" in warned(run)["doubtful_input"]


def test_an_offset_from_a_fixed_attitude_is_refused():
    run = hil.simulate(FLYING, {"duration": 2, "commands": [{"at": 1, "do": "point", "offset": OFFSET}]})
    assert "needs a direction to track" in warned(run)["refused"] and run["angle_error"].max() < 1e-9


@pytest.mark.parametrize(
    ("changes", "refusal"),
    [
        (
            {"target": HIGH | {"site": "Hihg"}},
            r'target.site: no site is named "Hihg"; \[\[sites\]\] has "High"',
        ),
        ({"target": HIGH, "sites": []}, r"there are no \[\[sites\]\]"),
        ({"target": HIGH | {"latitude": 0}}, "give only one"),
        ({"target": {"site": "High"}}, "track: is missing"),
        ({"target": HIGH | {"track": "nadir"}}, 'site: goes with track = "ground"'),
        ({"target": {"track": "ground"}}, "needs latitude and longitude, or a site"),
        ({"target.offset": OFFSET}, "track: is missing"),
        ({"target": {"track": "nadir", "offset": [0, 30, 0]}}, 'did you mean "30 deg"'),
        (
            {"commands": [{"do": "point", "site": "X", "track": "sun", "second": "ground"}]},
            "commands.1.site: no site",
        ),
        (
            {"commands": [{"do": "safe", "when": {"event": "site_set", "site": "X"}}]},
            "commands.1.when.site: no site",
        ),
        (
            {"commands": [{"do": "safe", "when": {"event": "trip", "site": "High"}}]},
            "when.site: goes only with",
        ),
        ({"expect": [{"event": "site_set", "site": "X"}]}, "expect.1.site: no site"),
        ({"expect": [{"event": "trip", "site": "High"}]}, "expect.1.site: goes only with"),
        ({"sites.3.name": "Early"}, 'sites.3.name: "Early" is the name of sites.1 too'),
        ({"sites.1.name": " "}, "sites.1.name: cannot be blank"),
        ({"sites.1.min_elevation": 10}, 'did you mean "10 deg"'),
        ({"sites": [{"name": "X", "latitude": 0}]}, "sites.1.longitude: is missing"),
        ({"sites": SITES * 26}, "limit of 100"),
        ({"orbit.center": "Mars"}, "sites: is only for an orbit about the Earth"),
    ],
)
def test_bad_input_is_refused_with_its_cause(changes, refusal):
    with pytest.raises(hil.InputError, match=refusal):
        flown(changes)


def test_an_eclipse_cannot_be_waited_for_without_an_orbit():
    with pytest.raises(hil.InputError, match=r"commands.1.when.event: eclipse_end needs an \[orbit\]"):
        scenario({"commands": [{"do": "safe", "when": {"event": "eclipse_end"}}]})


def test_the_manuals_offset_and_site_fly():
    offset, named = map(tomllib.loads, blocks("docs/pointing.md", "toml")[-2:])
    run = hil.simulate(FLYING, offset)
    assert np.degrees((nadir_frames(run).inv() * missions.attitudes(run))[-1].as_rotvec()) == pytest.approx(
        [-20, 0, 0], abs=0.01
    )
    run = hil.simulate(FLYING, named | {"orbit.i": "90 deg", "duration": 1500})
    assert kinds(run)[:2] == ["site_rise", "command"] and not warned(run)

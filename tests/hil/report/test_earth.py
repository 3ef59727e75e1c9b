import math
import re
from types import SimpleNamespace

import numpy as np
import pytest

import hil
from firmware_iface.parameters import MountedWheel
from hil.judge.envelope import Envelope
from hil.recording.reader import Recording
from hil.report import earth, navigation
from hil.report.budget import budget_table
from hil.report.navigation import SAMPLE, NavigationHistory
from tests.hil.cli.test_cli import figures
from tests.hil.report.test_sizing import panels
from tests.manual import blocks
from tests.support import SMALLSAT, scenario

RADIUS, RATE, EARTH = 7e6, 1.078e-3, 6_378_137


def circle(step, tilt=0.0):
    """Two orbits from noon, with the Sun on x and an Earth that stands turned by 90°."""
    samples = np.zeros(round(2 * math.tau / RATE / step), SAMPLE)
    samples["t"] = step * np.arange(len(samples))
    cos, sin = np.cos(RATE * samples["t"])[:, None], np.sin(RATE * samples["t"])[:, None]
    x, y = np.array([1, 0, 0]), np.array([0, math.cos(tilt), math.sin(tilt)])
    samples["position"], samples["velocity"] = (
        RADIUS * (cos * x + sin * y),
        RADIUS * RATE * (cos * y - sin * x),
    )
    samples["sun"], samples["earth"] = (1.5e11, 0, 0), (0.5**0.5, 0, 0, 0.5**0.5)
    return samples


@pytest.mark.parametrize("step", [1, 300])
def test_eclipses_match_the_closed_form(step):
    half = math.asin(EARTH / RADIUS)
    expected = [((turns * math.pi - half) / RATE, (turns * math.pi + half) / RATE) for turns in (1, 3)]
    assert np.array(earth.eclipses(circle(step))) == pytest.approx(np.array(expected), abs=0.01)
    assert not earth.note(circle(step))


def test_rows_too_far_apart_shade_nothing_and_say_so():
    assert earth.eclipses(circle(2500)) == [] and "record.rate" in earth.note(circle(2500))


def test_the_track_is_earth_fixed_and_geodetic():
    samples = circle(100)[:1]
    samples["position"] = (0, 4_517_590.879, 4_487_348.409)  # 45° N on WGS-84, where the Earth's x now points
    assert np.ravel(earth.ground_track(samples)) == pytest.approx([0, 45], abs=1e-6)


def test_the_history_is_bounded_and_does_not_depend_on_the_blocks(monkeypatch):
    monkeypatch.setattr(navigation, "MOST_SAMPLES", 100)
    samples, kept = circle(10), []
    for size in (1, 37, 5000):
        history = NavigationHistory()
        for part in np.split(samples, range(size, len(samples), size)):
            recorded = [*SAMPLE.descr, ("is_lost", bool)]
            ticks = np.zeros(len(part), [("sensors", [("t", float), ("navigation", recorded)])])
            ticks["sensors"]["t"], ticks["sensors"]["navigation"][[*SAMPLE.names]] = part["t"], part
            history.add(SimpleNamespace(ticks=ticks))
        kept.append(history.samples())
    assert all((each == np.append(samples[::16], samples[-1:])).all() for each in kept)


@pytest.mark.parametrize(
    ("axes", "least"),
    [
        ([[0, 0, 1]], 1),
        (np.eye(3), 1),
        (np.array([[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]) / 3**0.5, (8 / 3) ** 0.5),
    ],
)
def test_what_wheels_hold_in_their_weakest_direction(axes, least):
    wheels = [MountedWheel(axis=list(map(float, axis))) for axis in axes]
    assert Envelope(wheels).extents([2] * len(axes)).min() == pytest.approx(2 * least)


@pytest.mark.parametrize(
    ("more", "holds", "with_one_lost"),
    [
        ({}, 2, 1),
        ({"faults": [{"kind": "wheel_dead", "at": 1}]}, 1, 0),
        ({"faults": [{"kind": "wheel_dead", "duration": 0.1}]}, 2, 1),
        ({"truth.wheel.max_speed": 275}, 1, 0.5),
    ],
)
def test_the_budget_counts_the_wheels_that_work_and_gives_the_worst_loss(more, holds, with_one_lost):
    settings = SMALLSAT | {"duration": 1, "orbit.a": 7e6, "environment.gravity_gradient": True} | more
    *_, together, lost = budget_table(hil.simulate("slew", settings).summary, scenario(settings))
    each = 550 * 2.5e-3 * (2 / 3) ** 0.5  # a wheel of the pyramid, square to two others
    assert [float(together[2]), float(lost[2])] == pytest.approx(
        [holds * each, with_one_lost * each], rel=5e-3
    )


@pytest.fixture
def example(tmp_path):
    (tmp_path / "orbit.toml").write_text(blocks("docs/earth-orbit.md", "toml")[0], encoding="utf-8")


def shaded(figure):
    [shape] = [shape for shape in figure["layout"]["shapes"] if shape["type"] == "path"]
    return np.array(re.findall(r"M([\d.]+),0L([\d.]+)", shape["path"]), dtype=float)


def test_the_manuals_example_is_drawn_alike_as_it_flies_and_from_its_recording(cli, tmp_path, example):
    printed = cli("run", "orbit.toml", "--out=a").stdout
    assert all(line in printed for line in blocks("docs/earth-orbit.md", "text")[0].splitlines())
    report = tmp_path / "a" / "report.html"
    flown = figures(report)
    assert "Own dipole" in report.read_text() and len(shaded(flown["history"])) == 5
    longitudes = np.array(flown["track"]["data"][0]["x"], dtype=float)
    assert np.nanmax(np.abs(np.diff(longitudes))) < 10  # no line across the map
    assert cli("report", "a").returncode == 0 and figures(report) == flown


def test_the_shading_agrees_with_the_plant_and_the_site_and_the_estimate_are_shown(cli, tmp_path, example):
    settings = [
        "duration=6000",
        'target={track="ground", latitude="48 deg", longitude="349 deg"}',
        'record={rate=1, columns=["eclipse", "field", "dipole", "estimate_error"]}',
        "estimator={}",
    ]
    printed = cli("run", "orbit.toml", "--out=a", *(f"--set={each}" for each in settings)).stdout
    assert "Estimate's error, rms" in printed and "Gyro bias found" in printed
    drawn, recording = figures(tmp_path / "a" / "report.html"), Recording(tmp_path / "a")
    rows = recording.rows()
    dark = rows[rows[:, recording.columns.index("eclipse")] > 0, 0]
    assert shaded(drawn["history"]).tolist() == [pytest.approx([dark[0], dark[-1]], abs=1.1)]
    assert {"Magnetic field", "Magnetorquers", "Estimate's error"} <= panels(drawn["history"]).keys()
    [site] = [line for line in drawn["track"]["data"] if line["name"] == "tracked site"]
    assert site["x"] + site["y"] == pytest.approx([-11, 48])


def test_a_run_without_the_sky_has_no_track_and_no_budget(cli, tmp_path):
    printed = cli("run", "deorbit", "--set=duration=10", "--out=a").stdout
    assert "budget" not in printed and "track" not in figures(tmp_path / "a" / "report.html")

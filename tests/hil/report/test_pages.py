import math
import re
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from hil.recording.migration import migrated_summary
from hil.report.settings import chosen_and_defaults
from hil.report.signals import euler_angles
from hil.report.units import DEGREES
from hil.scenario import loading
from tests.hil.cli.test_cli import figures
from tests.hil.report.test_sizing import panels


def settings(name="slew", **keys):
    scenario = loading.load(loading.stack(name, settings=keys.items()))
    return [{key: value for key, [value] in rows} for rows in chosen_and_defaults([(scenario, False)])]


def text_of(path):
    return path.read_text().partition("<main>")[2].partition("<footer>")[0]


def test_euler_angles_give_the_attitude_back_even_at_a_pitch_of_90_degrees():
    angles = np.random.default_rng(0).uniform(-3, 3, (60, 3))
    angles[:10, 1], angles[10:20, 1] = math.pi / 2, -math.pi / 2
    turns = Rotation.from_euler("xyz", angles)
    x, y, z, w = turns.as_quat().T
    found = Rotation.from_euler("xyz", np.transpose(euler_angles(w, x, y, z)))
    assert (found * turns.inv()).magnitude().max() < 1e-6


def test_only_what_was_changed_is_listed_and_what_cannot_apply_is_nowhere():
    chosen, defaults = settings()
    assert not chosen and defaults["controller.k1"].si == "100 V/rad"
    assert not {"sensor.driver", "wheel.letter", "unloading.start", "environment.f107"} & defaults.keys()
    chosen, defaults = settings(
        **{"wheel.max_speed": "4000 rpm", "wheel.link": "emulated:serial", "truth.wheel.inertia": 0.0385},
        thrusters={},
        commands=[{"at": 0, "do": "point", "angle": "30 deg"}],
    )
    assert {key: value.degrees for key, value in chosen.items()} == {
        "wheel.link": "emulated:serial",
        "wheel.max_speed": "4000 rpm",
        "truth.wheel.inertia": "0.0385 kg·m²",
        "thrusters": "with its defaults",
        "commands.1": "at = 0 s, do = point, angle = 30°",
    }
    assert {"wheel.driver", "unloading.start"} <= defaults.keys()


@pytest.mark.parametrize(
    ("said", "restated"),
    [
        ("angle_error within ±0.00174533 rad after 40 s", "angle_error within ±0.1° after 40 s"),
        ("wheel_speed_2 at most 62.8319 rad/s", "wheel_speed_2 at most 600 rpm"),
        ("peaks.rate at least -1.74533e-05 rad/s", "peaks.rate at least -0.001°/s"),
        ("current within ±3 A", "current within ±3 A"),
    ],
)
def test_an_older_recording_s_expectations_are_restated_in_degrees_and_rpm(said, restated):
    stored = {"failures": [], "events": [], "expectations": [{"expect": said, "passed": True, "detail": ""}]}
    [outcome] = migrated_summary(stored)["expectations"]
    assert (outcome["expect"], DEGREES.stored(outcome, "expect")) == (said, restated)


def test_a_later_report_says_the_same_and_a_hint_is_no_warning(cli, tmp_path):
    printed = cli("run", "--out=a", "--strict", "--set=controller.k3=0.2", "--set=duration=30").stdout
    first = text_of(tmp_path / "a/report.html")
    for text in (printed, first):
        assert re.search("no current limit.* 708 A.*cubesat-nadir", text) and "PASSED" in text
    assert "controller.k3" in first.partition("<details>")[0]
    assert "controller.k2" in first.partition("<details>")[2]
    assert cli("report", "a").returncode == 0 and text_of(tmp_path / "a/report.html") == first
    assert "Hint" not in cli("run", "--set=wheel.max_current=20", "--set=duration=1").stdout


def test_a_campaign_and_tune_name_a_made_up_motor(cli, tmp_path):
    cli("campaign", "agile", "--runs=2", "--jobs=1", "--set=duration=8", "--out=a")
    assert panels(figures(tmp_path / "a/report.html")["envelopes"]).keys() == {"Error", "Wheel speed"}
    cli("tune", "agile", "--out=b")
    for path in ("a/report.html", "b/tune.html"):
        assert "Motor constants chosen" in text_of(tmp_path / path)


def test_the_switch_converts_plots_and_figures_and_legends_keep_clear_of_plots(cli, tmp_path, page):
    changes = ("duration=8", "expect=[]", "wheel.max_speed=4000 rpm")
    cli("run", "three-axis", "--out=a", "--csv=a.csv", *(f"--set={change}" for change in changes))
    peak = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)["wheel_speed_1"].max()
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((tmp_path / "a/report.html").as_uri())
    for units, factor, limit, error in (
        ("degrees", 30 / math.pi, "limit 4000 rpm", "Settled to 0.573°"),
        ("si", 1, "limit 418.9 rad/s", "Settled to 0.01 rad"),
    ):
        page.check(f"[value={units}]")
        page.wait_for_selector(f"body[data-drawn={units}]")
        drawn = panels(page.locator("#history").evaluate("({data, layout}) => ({data, layout})"))
        assert max(drawn["Wheel speed"][1]["wheel 1"]) == pytest.approx(peak * factor)
        assert [*drawn["Euler angles"][1]] == ["roll", "pitch", "yaw"]
        assert limit in page.inner_text("#history") and error in page.inner_text("section")
    boxes = page.locator("#history .nsewdrag, #history .infolayer > [class^=legend] > .bg").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect()).map(box => [box.top, box.bottom])"
    )
    assert len(boxes) == 2 * len(drawn) - 1  # the error has one line, and so no legend
    assert all(above[1] <= below[0] + 2 for above, below in pairwise(sorted(boxes)))
    assert page.evaluate("document.documentElement.scrollWidth") == 390

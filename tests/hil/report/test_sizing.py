import math
import re
from pathlib import Path

import numpy as np
import pytest

from hil.cli.run import show
from hil.recording.reader import Recording
from tests.hil.cli.test_cli import figures
from tests.manual import blocks

SHORT = "--set=duration=100"


@pytest.fixture
def fly(cli, tmp_path):
    """Gives what was printed, the report's text, and its figure."""
    (tmp_path / "pass.toml").write_text(blocks("docs/pointing.md", "toml")[0], encoding="utf-8")

    def run(*arguments):
        result = cli("run", "pass.toml", "--out=a", *arguments)
        assert result.returncode == 0, result.stdout + result.stderr
        report = tmp_path / "a" / "report.html"
        return result.stdout, report.read_text().partition("<footer>")[0], figures(report)["history"]

    return run


def panels(figure):
    """By title, the axis and the lines by name."""
    return {
        axis["title"]["text"].partition("<br>")[0]: (
            axis,
            {line["name"]: line["y"] for line in figure["data"] if line["yaxis"] == key.replace("axis", "")},
        )
        for key, axis in figure["layout"].items()
        if key.startswith("yaxis")
    }


def test_the_manuals_example_prints_what_the_manual_says(fly):
    printed, page, figure = fly()
    for line in blocks("docs/pointing.md", "text")[0].splitlines():
        assert " ".join(line.split()) in " ".join(printed.split())
    assert "0.00055°" in page and "25.97 s" in page
    assert {"▼ site_rise", "▼ site_set"} <= {note["text"] for note in figure["layout"]["annotations"]}
    drawn = panels(figure)
    axis, lines = drawn["Settled error"]
    assert 0.00055 < math.degrees(axis["range"][1]) < 0.0011
    assert lines[""] == drawn["Error"][1][""]


def test_the_manuals_second_axis_flies(fly, tmp_path):
    (tmp_path / "panel.toml").write_text(blocks("docs/pointing.md", "toml")[1])
    assert "<td>sun</td>" in fly("--rig=panel.toml", SHORT, "--set=commands=[]")[1]


def test_a_made_up_motor_is_named_and_its_volts_and_amps_are_not_findings(fly):
    printed, page, figure = fly(SHORT, "--set=commands=[]")
    for text in (printed, page):
        assert re.search(
            "not given: back_emf = .*, resistance = .*, inductance = 0 H, max_voltage = 28 V", text
        )
        assert "Peak voltage" not in text and "Peak current" not in text
        assert "not known without wheel.max_power" in text
    drawn = panels(figure)
    assert not {"Voltage", "Current"} & drawn.keys()
    assert np.abs([*drawn["Wheel torque"][1].values()]).max() == pytest.approx(0.085, rel=0.02)


def test_a_given_motor_has_volts_amps_energy_and_the_gains_of_the_bandwidth(fly):
    motor = ("back_emf=0.03", "resistance=0.5", "max_voltage=28", "inductance=0")
    printed, page, figure = fly(SHORT, "--set=commands=[]", *(f"--set=wheel.{key}" for key in motor))
    assert "chosen" not in printed + page
    assert "Peak current" in printed and re.search(r"Energy +[\d.]+ J", printed)
    assert {"Voltage", "Current"} <= panels(figure).keys()
    k1 = 12 * 0.25**2 * 2 * 0.5 / 0.03  # J·w², in volts across 2R
    assert float(re.search(r"k1 = ([\d.]+)", page)[1]) == pytest.approx(k1, rel=0.03)


@pytest.mark.parametrize("knows_power", [False, True])
def test_extra_columns_are_drawn_and_exported(fly, tmp_path, knows_power):
    extras = '--set=record.columns=["power", "momentum", "euler", "position"]'
    more = ["--set=wheel.max_power=80"] * knows_power
    figure = fly(SHORT, "--set=commands=[]", "--set=initial.rate=[0, 0, 0.01]", extras, "--csv=a.csv", *more)[
        2
    ]
    drawn = panels(figure)
    assert [*drawn["Euler angles"][1]] == ["roll", "pitch", "yaw"] and [*drawn["Position"][1]] == [*"xyz"]
    size = np.linalg.norm([drawn["Total momentum"][1][axis] for axis in "xyz"], axis=0)
    assert [*drawn["Momentum"][1]] == ["stored momentum", "total momentum"]
    assert size == pytest.approx(drawn["Momentum"][1]["total momentum"])
    assert size == pytest.approx(8 * 0.01, rel=0.01)
    assert ("Power" in drawn) == knows_power
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert rows["yaw"][0] == pytest.approx(0.5) and math.isfinite(rows["power"][0]) == knows_power


def test_a_slew_that_does_not_arrive_says_so(cli):
    printed = cli("run", "--set=duration=3", "--set=expect=[]").stdout
    assert "0.5 rad (28.65°)  did not arrive" in printed and "Settled error" not in printed


def test_a_summary_from_the_first_release_is_shown_without_the_figures_it_lacks(capsys):
    recording = Recording(Path(__file__).parents[2] / "data" / "format-1")
    show(recording.summary, recording.scenario, as_json=False)
    printed = capsys.readouterr().out
    assert "Peak current" in printed and not re.search("Energy|used|Slews", printed)


def test_a_cut_recording_still_has_a_report(fly, cli, tmp_path):
    fly("--set=record.columns=['power']")
    recording = tmp_path / "a" / "run.mcap"
    recording.write_bytes(recording.read_bytes()[: recording.stat().st_size // 2])
    assert cli("report", "a").returncode == 0
    page = (tmp_path / "a" / "report.html").read_text().partition("<footer>")[0]
    assert "INCOMPLETE" in page and "Torque used" in page and "Settled error" not in page


def test_a_battery_is_drawn_unasked_and_a_sites_name_stays_text(fly):
    site = '{name="<b>Home</b>", latitude=0, longitude=0, min_elevation="-89 deg"}'
    settings = [
        SHORT,
        "--set=commands=[]",
        "--set=battery={capacity='10 Whr', load=90}",
        f"--set=sites=[{site}]",
    ]
    printed, page, figure = fly(*settings)
    assert panels(figure)["Battery's charge"][1][""][-1] == pytest.approx(0.75, abs=0.03)
    assert re.search(r"Lowest charge +7\d.*%, at 100 s", printed) and "Lowest charge" in page
    assert re.search("<b>Home</b> +before the start +still in view", printed)
    assert "&lt;b&gt;Home&lt;/b&gt;" in page and "<b>Home" not in page

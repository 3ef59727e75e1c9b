"""What a campaign says of each requirement, its grids, and `runs.csv`."""

import csv
import itertools
import json
import shlex
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import binomtest

import hil
from hil.scenario.reference import toml_value
from hil.tools.campaign.trial import Trials
from tests.hil.cli.test_cli import figures
from tests.hil.report.test_pages import text_of
from tests.manual import shell
from tests.support import json_of, scenario

IN_A_PROCESS = {"timeout": 100}  # this one has too many threads to fork
HOSTILE = '=cmd|"/c calc"!A1, <img src=x onerror=alert(1)> ]]> &amp;'
# The body stays where it starts, so each value is known from what was drawn.
STILL = {
    "duration": 1,
    "commands": [{"do": "safe", "phase": HOSTILE}],
    "vary": [
        {"key": "initial.angle", "uniform": [-0.2, 0.4]},
        {"key": "initial.wheel_speed", "uniform": [0, 1]},
    ],
    "expect": [
        {"name": HOSTILE, "index": "ape", "max": 0.3, "phase": HOSTILE},
        {"name": "run", "signal": "angle_error", "within": 0.5},
        {"signal": "angle_error", "min": -0.5},
        {"event": "safe"},
        {"signal": "angle_error", "min": -0.3, "max": 0.9},
    ],
}
GRID = {
    "duration": 0.5,
    "vary": [
        {"key": "initial.angle", "values": ["10 deg", 0.5, 0.7]},
        {"key": "wheel.resistance", "uniform": [0.03, 0.04]},
        {"key": "controller.slew", "values": ["shaped", "step"]},
        {"key": "controller.feedforward", "values": [True, False]},
    ],
    "expect": [{"index": "ape", "max": 0.6}],
}


def flown(cli, folder, settings, *flags):
    (folder / "mine.toml").write_text(
        "".join(f"{key} = {toml_value(value)}\n" for key, value in settings.items())
    )
    result = cli("campaign", "mine.toml", "--out=out", *flags, **IN_A_PROCESS)
    with (folder / "out/runs.csv").open(encoding="utf-8", newline="") as file:
        return result, list(csv.DictReader(file))


def test_percentiles_the_table_the_page_and_the_pass_rate_follow_from_the_draws(cli, tmp_path):
    result, rows = flown(cli, tmp_path, STILL, "--runs=40", "--json")
    found = json_of(result)
    angles = np.array([float(row["initial.angle"]) for row in rows])
    passed = int((angles <= 0.3).sum())
    assert result.returncode == 1 and 20 < passed < 40 and found["pass_rate"] == passed / 40
    assert found["pass_rate_bound"] == pytest.approx(
        binomtest(passed, 40, alternative="greater").proportion_ci().low
    )

    by_index, by_size, from_below, two_sided = found["statistics"]
    for each in (by_index, by_size):
        assert [each["p50"], each["p95"], each["worst"]] == pytest.approx(
            np.percentile(abs(angles), [50, 95, 100])
        )
        assert each["worst_run"] == abs(angles).argmax() + 1
    assert [from_below[name] for name in ("p50", "p95", "worst")] == pytest.approx(
        np.percentile(angles, [50, 5, 0])
    )
    assert two_sided["worst"] == pytest.approx(angles.min()) and by_index["met"] == passed
    again = json_of(cli(*shlex.split(by_index["command"])[1:], "--json"))
    assert again["expectations"][0]["value"] == by_index["worst"]

    assert list(rows[0])[:10] == [
        *("run", "passed", "seed", "initial.angle", "initial.wheel_speed"),
        *("'" + HOSTILE, "run (expect.2)", "expect.3", "expect.4", "expect.5"),
    ]
    assert [row["run"] for row in rows] == [str(number) for number in range(1, 41)]
    assert [row["passed"] == "true" for row in rows] == list(angles <= 0.3)
    assert [float(row["expect.3"]) for row in rows] == pytest.approx(angles)
    assert (rows[0]["expect.4"], rows[0]["pointing.rms"]) == ("true", "")

    failure = ElementTree.parse(tmp_path / "out/junit.xml").find(".//failure")
    assert failure.attrib["message"].count(HOSTILE) == 2
    page = tmp_path / "out/report.html"
    assert "<img" not in text_of(page) and by_index["command"] in text_of(page)
    first, second = (plot for name, plot in figures(page).items() if name.startswith("plot-1-"))
    assert first["layout"]["xaxis"]["title"]["text"].startswith("initial.angle")  # as it bears on it most
    assert sorted(x for line in first["data"][:2] for x in line["x"]) == pytest.approx(sorted(angles))
    assert second["data"][-1]["y"] == [by_index["worst"]]

    for share, status in ((passed / 40, 0), (f"{100 * passed / 40 + 1}%", 1)):
        result = cli(
            "campaign", "mine.toml", "--out=out", "--runs=40", f"--pass-rate={share}", **IN_A_PROCESS
        )
        assert result.returncode == status and result.stdout.startswith(("PASSED", "FAILED")[status])
        assert ("PASSED", "FAILED")[status] in text_of(page)


def test_lists_make_a_grid_whose_runs_can_be_flown_again(cli, tmp_path):
    result, rows = flown(cli, tmp_path, GRID, "--json")
    keys = ("initial.angle", "controller.slew", "controller.feedforward")
    angles = [repr(each) for each in (float(np.radians(10)), 0.5, 0.7)]
    assert [tuple(row[key] for key in keys) for row in rows] == [
        *itertools.product(angles, ["shaped", "step"], ["true", "false"])
    ]
    assert len({row["wheel.resistance"] for row in rows}) == 12
    failure = json_of(result)["failures"][-1]
    assert json_of(cli(*shlex.split(failure["command"])[1:], "--json"))["failures"] == failure["failures"]
    assert "leave out some of the grid" in cli("campaign", "mine.toml", "--runs=5", **IN_A_PROCESS).stderr


def test_a_run_with_no_value_ranks_as_the_worst(cli, tmp_path):
    settings = {
        "duration": 2,
        "commands": [{"when": {"signal": "angle_error", "below": 0.2}, "phase": "near"}, {"do": "safe"}],
        "vary": [{"key": "commands.1.when.below", "values": ["40 deg", "50 deg", "10 deg", "60 deg"]}],
        "expect": [{"index": "ape", "max": 1, "phase": "near"}],
    }
    result, rows = flown(cli, tmp_path, settings, "--json")
    [found] = json_of(result)["statistics"]
    assert [found[name] for name in ("p50", "p95", "worst", "worst_run")] == [
        pytest.approx(0.5),
        None,
        None,
        3,
    ]
    assert rows[2]["expect.1"] == "" and found["unchecked"] == 1


def test_python_gives_the_columns_of_the_file_and_leaves_its_callers_processes_alone(cli, tmp_path):
    _, rows = flown(cli, tmp_path, GRID)
    (tmp_path / "mine.py").write_text(
        "import hil, json, multiprocessing, time\n"
        "(own := multiprocessing.Process(target=time.sleep, args=[60], daemon=True)).start()\n"
        "table = hil.campaign('mine.toml', jobs=2)\n"
        "time.sleep(0.2)\n"
        "assert own.is_alive() and table['passed'].dtype == bool and table['pointing.rms'].dtype == float\n"
        "print(json.dumps({name: column.tolist() for name, column in table.items()}))"
    )
    before = set(tmp_path.iterdir())
    result = shell("python mine.py", tmp_path)
    table = json.loads(result.stdout or pytest.fail(result.stderr))
    assert list(table) == list(rows[0]) and set(tmp_path.iterdir()) == before
    for name, column in table.items():
        assert [str(value).lower().replace("nan", "") for value in column] == [row[name] for row in rows]


def test_a_list_may_hold_whole_vectors():
    vary = [{"key": "spacecraft.inertia", "values": [[30, 31, 32], ["20 kg m^2", 21, 22]]}]
    trials = Trials(scenario({"spacecraft.inertia": [30, 30, 30], "vary": vary}))
    assert [trials.drawn(run)[0]["spacecraft.inertia"] for run in (2, 3)] == [[20, 21, 22], [30, 31, 32]]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"key": "initial.angle", "values": []}, "one or more values"),
        ({"key": "initial.angle", "values": [1, "2 V"]}, "wrong dimension"),
        ({"key": "initial.angle", "values": [1], "uniform": [1, 2]}, "give only one"),
        ({"key": "controller.slew", "values": ["shaped", "stpe"]}, 'did you mean "step"'),
        ({"key": "wheel.link", "values": ["emulated:serial"]}, "not a number, a flag or a choice"),
        ({"key": "software.command", "values": [["a"]]}, "not a number, a flag or a choice"),
    ],
)
def test_a_bad_list_is_named(entry, message):
    with pytest.raises(hil.InputError, match=f"vary.1.*{message}"):
        scenario({"vary": [entry]})


@pytest.mark.parametrize("share", ["0", "95", "most", "-1"])
def test_a_pass_rate_that_is_no_share_is_refused(cli, share):
    result = cli("campaign", "monte-carlo", f"--pass-rate={share}")
    assert result.returncode == 2 and "--pass-rate: must be" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"runs": 0}, "runs: must be a whole number"),
        ({"jobs": 1.5}, "jobs: must be a whole number"),
        ({"settings": {"wheel.link": "emulated:serial"}}, "has a link"),
        (
            {
                "settings": {
                    "vary": [{"key": key, "values": [*range(1, 500)]} for key in ("seed", "duration")]
                }
            },
            "grid",
        ),
    ],
)
def test_python_refuses_a_campaign_that_cannot_be_flown(arguments, message):
    with pytest.raises(hil.InputError, match=message):
        hil.campaign("slew", **arguments)

"""What an expectation excuses, forbids and measures."""

import numpy as np
import pytest

import hil
from firmware_iface.events import TRIP_CAUSES, Event
from hil.judge.episodes import RunWarning, Stretch
from hil.judge.verdict import RowJudge
from hil.servos import findings
from tests.support import SMALLSAT, scenario
from tests.virtual_bench import fly_virtually

LATE_LOSS = {
    "duration": 200,
    "wheel.max_speed": 100,
    "initial.angle": 0,
    "disturbance.torque": 0.05,
    "controller.feedforward": True,
}
TWO_TRIPS = {
    "duration": 30,
    "faults": [{"at": 5, "kind": "driver_fault", "duration": 1}, {"at": 20, "kind": "overheating"}],
    "commands": [{"at": 8, "do": "reset"}],
}
FULL = RunWarning(10, "saturated", "full", lasting=[Stretch(10, 20, 1), Stretch(40, 50, 2)])


def judged(expect, events=(), warnings=(), strict=False):
    judge = RowJudge(scenario(SMALLSAT | {"expect": expect, "strict": strict}))
    for event in events:
        judge.hear(event)
    return judge.summary("complete", warnings=warnings)


def test_a_loss_that_began_before_the_window_is_still_forbidden_in_it():
    run = hil.simulate(
        "slew", LATE_LOSS | {"expect": [{"event": "pointing_lost", "never": True, "after": 150}]}
    )
    [lost] = [warning for warning in run.summary["warnings"] if warning["kind"] == "pointing_lost"]
    is_lost = np.abs(run["angle_error"]) > 0.012
    edges = np.flatnonzero(np.diff([0, *is_lost, 0])).reshape(-1, 2) - [0, 1]
    assert lost["spans"] == run["t"][edges].tolist() and len(edges) > 1 and lost["t"] < 100
    assert not run.summary["passed"] and "at 150 s" in run.summary["failures"][0]


@pytest.mark.parametrize(
    ("keys", "is_forbidden", "is_found"),
    [
        ({}, True, True),
        ({"before": 9.9}, False, False),
        ({"before": 10}, True, True),
        ({"after": 12, "before": 13}, True, False),
        ({"after": 20, "before": 30}, True, False),
        ({"after": 20.1, "before": 39.9}, False, False),
        ({"after": 40}, True, True),
        ({"after": 50.1}, False, False),
        ({"wheel": 2, "before": 30}, False, False),
        ({"wheel": 2}, True, True),
        ({"wheel": 3}, False, False),
        ({"event": "warning"}, True, True),
        ({"event": "warning", "cause": "saturated"}, True, True),
        ({"event": "warning", "cause": "gate"}, False, False),
        ({"event": "oscillating"}, False, False),
    ],
)
def test_a_forbidden_stretch_need_only_meet_the_window_and_a_wanted_one_must_begin_in_it(
    keys, is_forbidden, is_found
):
    expectation = {"event": "saturated"} | keys
    assert judged([expectation | {"never": True}], warnings=[FULL])["passed"] != is_forbidden
    assert judged([expectation], warnings=[FULL])["passed"] == is_found


@pytest.mark.parametrize(
    ("expect", "failure"),
    [
        ([{}], None),
        ([{"event": "warning", "cause": "saturated"}], None),
        ([{"before": 30}, {"after": 30}], None),
        ([{"before": 30}], "warns of saturated again at 40 s: full"),
        ([{"wheel": 1}], "warns of saturated again at 40 s: full"),
        ([{"after": 30}], "warns of saturated: full"),
        ([{"event": "warning"}], "warns of saturated: full"),
        ([{"never": True, "after": 55}], "warns of saturated: full"),
    ],
)
def test_a_strict_run_is_spared_only_the_stretches_that_were_expected(expect, failure):
    summary = judged([{"event": "saturated"} | keys for keys in expect], warnings=[FULL], strict=True)
    assert summary["failures"] == ([f"the run is strict, and {failure}"] if failure else [])


def test_warnings_past_the_first_five_of_a_kind_still_count():
    events = [Event(t, "warning", f"reading {t}", {"cause": "bad_reading", "wheel": 1}) for t in range(1, 9)]
    summary = judged([{"event": "bad_reading", "before": 7}], events, strict=True)
    assert [warning["spans"] for warning in summary["warnings"]] == [
        *([[t, t]] for t in range(1, 5)),
        [[5, 5], [6, 6], [7, 7], [8, 8]],
    ]
    assert summary["failures"] == ["the run is strict, and warns of bad_reading again at 8 s: reading 5"]
    [failure] = judged([{"event": "bad_reading", "never": True, "after": 7}], events)["failures"]
    assert failure == "expected no bad_reading after 7 s: at 7 s: reading 7"


@pytest.mark.parametrize(
    ("expect", "unexcused"),
    [
        ([{}], []),
        ([{"event": "safe"}], []),
        ([{"after": 4, "before": 7}], ["over-temperature"]),
        ([{"event": "safe", "before": 7}], ["over-temperature"]),
        ([{"cause": "driver_fault"}], ["over-temperature"]),
        ([{"cause": "over_temperature"}], ["driver fault"]),
        ([{"cause": "over_temperature", "wheel": 1}, {"before": 7}], []),
    ],
)
def test_an_expected_trip_excuses_no_other(expect, unexcused):
    summary = hil.simulate(
        "slew", TWO_TRIPS | {"expect": [{"event": "trip"} | each for each in expect]}
    ).summary
    assert len(summary["failures"]) == len(unexcused)
    assert all(words in failure for words, failure in zip(unexcused, summary["failures"]))


def test_an_expected_loss_of_one_wheel_does_not_excuse_that_of_another():
    events = [Event(n, "wheel_failed", f"wheel {n}", {"wheel": n, "cause": "stale"}) for n in (1, 2)]
    summary = judged([{"event": "wheel_failed", "wheel": 2, "cause": "stale"}], events, strict=True)
    assert [(each["kind"], each["wheel"]) for each in summary["warnings"]] == [("wheel_failed", 1)]
    assert not summary["passed"] and summary["expectations"][0]["detail"] == "at 2 s"
    assert summary["expectations"][0]["expect"] == "event wheel_failed (stale) of wheel 2"


@pytest.mark.parametrize("kind", ["burn_called_off", "burn_missed", "maneuver_missed"])
def test_each_failing_event_is_excused_only_in_its_window(kind):
    events = [Event(5, kind, "first"), Event(50, kind, "second")]
    assert judged([{"event": kind, "before": 10}], events)["failures"] == ["second"]


def test_every_cause_of_a_trip_can_be_named():
    from controller.protection import checks

    given = {cause for table in (findings._WORDS, checks._WORDS) for cause, _ in table.values()}
    assert given | {"law", "guard"} == set(TRIP_CAUSES)


@pytest.mark.parametrize(
    ("expectation", "words"),
    [
        ({"event": "trip", "cause": "over_temp", "never": True}, "over_temperature"),
        ({"event": "safe", "cause": "stale"}, "goes only with"),
        ({"event": "pointing_lost", "wheel": 1, "never": True}, "goes only with"),
        ({"event": "warning", "cause": "pointing_lost", "wheel": 1}, "goes only with"),
        ({"event": "trip", "wheel": 2, "never": True}, "wheel"),
        ({"signal": "rate", "within": 1, "wheel": 1}, "goes with an event"),
        ({"signal": "rate", "within": 1, "cause": "stale"}, "goes with an event"),
    ],
)
def test_a_cause_or_a_wheel_that_could_never_match_is_refused(expectation, words):
    with pytest.raises(hil.InputError, match=words):
        scenario({"expect": [expectation]})


def test_each_outcome_has_its_name_its_value_and_its_margin():
    expect = [
        {"signal": "wheel_speed", "within": 200, "name": "R-1"},
        {"signal": "current", "min": -1000, "max": 500, "name": "R-2"},
        {"result": "ticks", "min": 6001},
        {"result": "settling_time", "min": 1, "max": 100},
        {"event": "trip", "never": True},
        {"result": "orbit.dv", "max": 1},
    ]
    run = hil.simulate("slew", {"expect": expect})
    speed, current, settled = run["wheel_speed"].max(), run["current"].max(), run.summary["settling_time"]
    assert [
        [each[key] for key in ("name", "passed", "value", "margin")] for each in run.summary["expectations"]
    ] == [
        ["R-1", True, speed, 200 - speed],
        ["R-2", False, current, 500 - current],
        [None, True, 6001, 0],
        [None, True, settled, settled - 1],
        [None, True, None, None],
        [None, False, None, None],
    ]
    assert run.summary["failures"][0].startswith("R-2: expected current at least")


def test_a_name_is_shown_as_text_in_the_terminal_and_the_report(cli, tmp_path):
    result = cli("run", '--set=expect=[{name="<R-1>", result="ticks", max=7000}]', "--out", "run")
    page = (tmp_path / "run/report.html").read_text()
    assert "Met: <R-1>: ticks" in result.stdout and ">&lt;R-1&gt;</a>" in page and "999 (14%)" in page


@pytest.mark.parametrize(
    ("expectation", "warns"),
    [
        ({"signal": "current", "max": 500}, True),
        ({"signal": "current", "max": 800}, False),
        ({"signal": "current", "max": 500, "min": -800}, False),
        ({"signal": "current", "max": 500, "after": 1}, False),
        ({"signal": "angle_error", "max": 0}, False),
        ({"result": "final.angle_error", "max": 0.01}, True),
        ({"result": "final.angle_error", "max": 0.45}, False),
    ],
)
def test_a_max_that_is_met_only_by_a_sign_is_doubted(expectation, warns):
    run = hil.simulate("slew", {"initial.angle": -0.5, "duration": 2, "expect": [expectation]})
    doubts = [each["message"] for each in run.summary["warnings"] if each["kind"] == "doubtful_input"]
    assert run.summary["passed"] and ["use within" in doubt for doubt in doubts] == [True] * warns


def test_a_peak_is_the_size_of_the_whole_vector():
    turn = SMALLSAT | {
        "initial.angle": 0,
        "target.attitude": [0.5, 0.5, 0.5, 0.5],
        "disturbance.torque": [3e-3, 4e-3, 0],
    }
    run = hil.simulate("slew", turn | {"record.columns": ["rate", "outside_torque"]})
    size = np.linalg.norm([run[f"rate_{axis}"] for axis in "xyz"], axis=0)
    assert run["rate"] == pytest.approx(size) and size.max() > 1.5 * np.abs(run["rate_x"]).max()
    assert run.summary["peaks"]["outside_torque"] == pytest.approx(5e-3)
    bounded = hil.simulate("slew", turn | {"expect": [{"signal": "rate", "max": 0.9 * size.max()}]})
    assert "rate" not in bounded and not bounded.summary["passed"]
    assert hil.simulate("slew", turn).summary["peaks"]["rate"] == pytest.approx(size.max())
    assert list(hil.simulate("slew", {"record.columns": ["rate"]})).count("rate") == 1


def test_a_current_that_nobody_measured_is_null_and_meets_no_bound():
    bounds = [
        {"result": name, "max": 0.5} for name in ("peaks.current", "energy", "used.torque", "final.current")
    ]
    bounds += [{"result": "pointing.torque", "max": 0.5}, {"signal": "current", "within": 1}]
    wheel = {"driver": "simplefoc", "link": "emulated:serial", "max_current": 20}
    run, _ = fly_virtually({"wheel": wheel, "initial.angle": 0, "duration": 0.5, "expect": bounds})
    summary = run.summary
    assert np.isnan(run["current"]).all() and summary["pointing"]["worst"] is not None
    assert [summary["peaks"]["current"], summary["energy"], summary["used"]["torque"]] == [None] * 3
    assert all(
        "cannot be checked" in each["detail"] and not each["passed"] for each in summary["expectations"]
    )


def test_a_run_with_no_tick_has_no_peaks():
    summary = judged([])
    assert {*summary["peaks"].values(), *summary["used"].values()} == {None}

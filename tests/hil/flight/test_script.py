"""Phases, and commands that wait for a condition."""

import numpy as np
import pytest

import hil
from hil.flight import script
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.recording.reader import Recording
from tests.hil.report.test_pages import text_of
from tests.hil.software.flying import fly, python
from tests.hil.tools.test_refly import Punctual
from tests.manual import blocks, shell
from tests.support import SMALLSAT, json_of, scenario
from tests.virtual_bench import fly_virtually

SETTLED = {"signal": "angle_error", "below": "1 deg", "lasting": 2}
# It turns to and fro, and holds for 5 s at each end.
CYCLE = [
    {"phase": "out", "do": "point", "angle": 0.2},
    {"during": "out", "when": SETTLED, "phase": "hold"},
    {"during": "hold", "when": {"lasting": 5}, "phase": "back", "do": "point", "angle": 0},
    {"during": "back", "when": SETTLED, "phase": "out", "do": "point", "angle": 0.2},
]
CYCLING = {"duration": 60, "initial.angle": 0, "wheel.max_current": 20, "commands": CYCLE}
CYCLING["controller.bandwidth"] = 2


def times(run, kind, **details):
    events = run.summary["events"]
    return [each["t"] for each in events if each["kind"] == kind and details.items() <= each.items()]


def in_phase(run, name, after=0):
    """Returns whether each row is in that phase, and that long after its start."""
    starts = [each for each in run.summary["events"] if each["kind"] == "phase"]
    latest = np.searchsorted([each["t"] for each in starts], run["t"], "right") - 1
    since = run["t"] - np.array([each["t"] for each in starts])[latest]
    return (np.array([each["phase"] for each in starts])[latest] == name) & (since > after - 1e-9)


def outcome(settings, **keys):
    return hil.simulate("slew", settings | {"expect": [keys]}).summary["expectations"][0]


@pytest.mark.parametrize(
    ("settings", "when", "at"),
    [
        ({}, {"signal": "angle_error", "below": 0.1}, 0),
        ({"initial.angle": -0.5}, {"signal": "angle_error", "below": 0.1, "lasting": 1.5}, 0),
        ({}, {"signal": "rate", "above": "5 deg/s", "lasting": 0.3}, 0),
        ({}, {"signal": "rate", "below": 0.01, "lasting": 1}, 0),  # which holds for a moment at the start
        ({}, {"signal": "angle_error", "below": 0.4, "lasting": 1}, 15),
        (SMALLSAT, {"signal": "wheel_speed_3", "above": "500 rpm"}, 0),
        (SMALLSAT, {"signal": "rate", "above": 0.02, "lasting": 1}, 0),
    ],
)
def test_a_command_is_given_on_the_tick_after_its_signal_has_lasted(settings, when, at):
    settings = settings | {"duration": 30, "commands": [{"at": at, "when": when, "phase": "then"}]}
    run = hil.simulate("slew", settings | {"record.columns": ["rate"]})
    condition = scenario(settings).commands[0].when
    size, t = np.abs(run[when["signal"]]), run["t"]
    is_met = (size < condition.below if condition.below else size > condition.above) & (t >= at)
    ticks = max(round(condition.lasting / t[1]), 1)
    first = np.flatnonzero(np.convolve(is_met, np.ones(ticks), "valid") == ticks)[0]
    assert times(run, "phase") == [t[first + ticks]]
    assert times(hil.simulate("slew", settings | {"record.rate": 0.1}), "phase") == [t[first + ticks]]


def test_a_command_waits_for_an_event_from_its_time_on_and_is_given_once():
    faults = [{"at": at, "kind": "friction_rise", "torque": 1e-3, "duration": 0.1} for at in (1, 3, 5)]
    waiting = {"at": 3, "when": {"event": "fault"}, "do": "gains", "k1": 90}
    run = hil.simulate("slew", {"duration": 8, "faults": faults, "commands": [waiting]})
    assert times(run, "command") == [3]
    tripping = {
        "faults": [{"at": 1, "kind": "driver_fault"}],
        "commands": [{"when": {"event": "trip"}, "phase": "x"}],
    }
    run = hil.simulate("slew", tripping | {"duration": 3})
    assert times(run, "phase") == pytest.approx([times(run, "trip")[0] + 0.01])


def test_each_phases_figures_are_those_of_its_own_rows():
    run = hil.simulate("slew", CYCLING)
    summary, phases = run.summary, run.summary["phases"]
    assert list(phases) == ["out", "hold", "back"] and not summary["warnings"]
    for name, phase in phases.items():
        rows = in_phase(run, name)
        starts = times(run, "phase", phase=name)
        assert (phase["start"], phase["count"]) == (starts[0], len(starts)) and len(starts) > 2
        assert phase["duration"] == pytest.approx(rows[:-1].sum() / 100)
        assert phase["peaks"]["wheel_speed"] == np.abs(run["wheel_speed"][rows]).max()
        assert phase["used"]["torque"] == pytest.approx(np.abs(run["current"][rows]).max() / 20)
    assert np.diff(times(run, "phase"))[1::3] == pytest.approx(5)
    edges = [*times(run, "phase")[1:], 60]
    so_far = [0] + [hil.simulate("slew", CYCLING | {"duration": t}).summary["energy"] for t in edges]
    spent = [np.diff(so_far)[place::3].sum() for place in range(3)]
    assert [phase["energy"] for phase in phases.values()] == pytest.approx(spent, abs=1e-3)
    assert sum(phase["energy"] for phase in phases.values()) == pytest.approx(summary["energy"])
    worst = [phase["pointing"]["worst"] or 0 for phase in phases.values()]
    assert max(worst) == summary["pointing"]["worst"]


def test_naming_phases_changes_nothing_in_the_flight():
    plain = hil.simulate("slew")
    named = hil.simulate("slew", {"commands": [{"phase": "a"}, {"at": 30, "phase": "b"}]})
    assert all(np.array_equal(plain[name], named[name]) for name in plain) and "phases" not in plain.summary
    assert named.summary["pointing"] == pytest.approx(plain.summary["pointing"])
    late = np.abs(plain["angle_error"][3000:])
    assert named.summary["phases"]["b"]["pointing"]["rms"] == pytest.approx(np.sqrt(np.mean(late**2)))


@pytest.mark.parametrize("after", [0, 1.5])
def test_a_bound_applies_in_each_time_that_its_phase_comes(after):
    run = hil.simulate("slew", CYCLING)
    worst = np.abs(run["angle_error"][in_phase(run, "hold", after)]).max()
    for subject in ({"signal": "angle_error", "within": 1}, {"index": "ape", "max": 1}):
        found = outcome(CYCLING, **subject, phase="hold", after=after)
        assert abs(found["value"]) == pytest.approx(worst, rel=1e-9)
        assert abs(run["angle_error"][round(100 * found["worst_at"])]) == pytest.approx(worst, rel=1e-9)


def test_no_window_spans_two_times_that_a_phase_came():
    steps = [
        {"do": "safe", "phase": "a"},
        {"at": 4, "phase": "b"},
        {"at": 10, "phase": "a"},
        {"at": 11, "phase": "b"},
    ]
    drifting = {"duration": 12, "initial": {"angle": 0, "rate": 1e-3}, "commands": steps}
    found = outcome(drifting, index="rpe", window=2, max=1, phase="a")
    assert (
        found["value"] == pytest.approx(1e-3) and "too short to count in 1 of the 2 times" in found["detail"]
    )


@pytest.mark.parametrize(
    "keys",
    [
        {"result": "phases.a. b.2.peaks.rate"},
        {"result": "peaks.rate", "phase": "a. b.2"},
    ],
)
def test_a_result_of_a_phase_is_found_whatever_its_name(keys):
    settings = {"duration": 20, "commands": [{"at": 6, "phase": "a. b.2"}]}
    run = hil.simulate("slew", settings)
    assert outcome(settings, **keys, max="90 deg/s")["value"] == np.abs(run["rate"][600:]).max()


NEVER = {"duration": 12, "commands": [{"phase": "a"}, {"when": {"signal": "rate", "above": 9}, "phase": "b"}]}
BRIEF = {"duration": 12, "commands": [{"phase": "b"}, {"at": 1, "phase": "c"}]}
REFUSED = {"duration": 3, "commands": [{"do": "safe"}, {"at": 1, "do": "point", "phase": "b"}]}
CUT_SHORT = {"duration": 30, "initial.angle": 0, "commands": [{"phase": "b"}]}
CUT_SHORT["commands"] += [
    {"at": 5, "do": "point", "angle": 1},
    {"at": 6, "do": "point", "angle": 0, "phase": "c"},
]


@pytest.mark.parametrize(
    ("settings", "keys", "why"),
    [
        (NEVER, {"index": "ape", "max": 3}, 'the phase "b" never began'),
        (NEVER, {"signal": "rate", "within": 3}, 'the phase "b" never began'),
        (NEVER, {"result": "energy", "max": 1e9}, 'the phase "b" never began'),
        (NEVER, {"event": "trip", "never": True}, 'the phase "b" never began'),
        (REFUSED, {"index": "ape", "max": 3}, 'the phase "b" never began'),
        (
            BRIEF,
            {"index": "rpe", "window": 2, "max": 3},
            'in the phase "b" it applied for no longer than 0.99 s',
        ),
        (BRIEF, {"signal": "rate", "within": 3, "after": 2}, "never lasted more than 2 s"),
        (BRIEF, {"event": "trip", "never": True, "after": 2}, "never lasted more than 2 s"),
        (BRIEF | {"duration": 30}, {"result": "pointing.rms", "max": 1}, "this phase has none"),
        (CUT_SHORT, {"result": "pointing.worst", "max": 1}, "the target of 5 s was never reached"),
    ],
)
def test_a_requirement_of_a_phase_that_could_not_be_checked_fails_and_says_why(settings, keys, why):
    found = outcome(settings, phase="b", **keys)
    assert (found["passed"], found["value"]) == (False, None) and why in found["detail"]


def test_a_phase_that_still_waits_for_its_end_is_not_known_to_be_short():
    assert (
        "the run ended before the phase did" in outcome(NEVER, result="phases.a.duration", max=60)["detail"]
    )
    assert outcome(NEVER, result="phases.a.duration", min=10)["passed"]
    assert outcome(BRIEF, result="phases.c.duration", max=60)["passed"]


def test_a_target_that_was_missed_in_one_phase_does_not_spoil_the_next():
    assert outcome(CUT_SHORT, phase="c", result="pointing.worst", max=1)["passed"]


@pytest.mark.parametrize(
    ("faults", "keys", "passes"),
    [
        ([2, 6], {}, True),  # each on the very tick that the phase begins
        ([3], {}, False),
        ([3, 7], {"before": 0.5}, False),
        ([1, 4, 5], {"never": True}, True),
        ([7], {"never": True}, False),
        ([6.2], {"never": True, "after": 0.5}, True),
    ],
)
def test_an_event_is_asked_for_in_each_time_that_its_phase_comes(faults, keys, passes):
    settings = {
        "duration": 8,
        "commands": [{"at": at, "phase": phase} for at, phase in ((2, "a"), (4, "b"), (6, "a"))],
        "faults": [{"at": at, "kind": "friction_rise", "torque": 1e-3, "duration": 0.1} for at in faults],
    }
    assert outcome(settings, event="fault", phase="a", **keys)["passed"] == passes


@pytest.mark.parametrize(("phase", "passes"), [("a", False), ("b", True)])
def test_an_expected_trip_is_excused_only_in_its_phase(phase, passes):
    settings = {"duration": 4, "commands": [{"phase": "a"}, {"at": 2, "phase": "b"}]}
    settings |= {"faults": [{"at": 3, "kind": "driver_fault"}], "expect": [{"event": "trip", "phase": phase}]}
    reasons = hil.simulate("slew", settings).summary["reasons"]
    assert ("trip" not in [reason["kind"] for reason in reasons]) == passes


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"when": {"signal": "angle_error", "above": 1}}, "the most that it reached was 0.5 rad"),
        ({"when": {"signal": "angle_error", "above": 0.1, "lasting": 9}}, "never lasted long enough"),
        ({"when": {"event": "trip"}}, "when trip comes, and that never came"),
        ({"when": {"signal": "estimate_sigma", "below": 1}}, "was not measured"),
        ({"during": "a", "at": 3}, "that phase never came after 3 s"),
    ],
)
def test_a_command_that_was_never_given_warns_and_fails_a_strict_run(keys, why):
    commands = [{"phase": "a"}, {"at": 2, "phase": "b"}, keys | {"do": "safe"}]
    summary = hil.simulate("slew", {"duration": 20, "commands": commands, "strict": True}).summary
    [warning] = summary["warnings"]
    assert warning["kind"] == "never_given" and "commands.3 (safe)" in warning["message"]
    assert why in warning["message"] and not summary["passed"]


def test_a_waiting_command_that_is_beyond_a_limit_warns_at_the_time_that_it_is_given():
    commands = [{"when": {"signal": "t", "above": at}, "do": "voltage", "voltage": 500} for at in (0.995, 9)]
    warnings = hil.simulate("slew", {"duration": 2, "commands": commands}).summary["warnings"]
    assert [each["spans"] for each in warnings if each["kind"] == "clamped"] == [[[1.01, 1.01]]]


def test_a_script_that_goes_round_on_every_tick_is_ended(monkeypatch):
    monkeypatch.setattr(script, "MAX_GIVEN", 50)
    summary = hil.simulate("slew", {"commands": [{"phase": "a"}, {"during": "a", "phase": "a"}]}).summary
    assert not summary["complete"] and "commands.2 may begin a phase that leads" in summary["failures"][0]


@pytest.mark.parametrize("thinning", [{}, {"record.rate": 0.3}])
@pytest.mark.parametrize("is_paced", [False, True])
def test_it_replays_and_is_the_same_at_any_pace(cli, tmp_path, thinning, is_paced):
    settings = CYCLING | thinning | {"duration": 28}
    settings["expect"] = [{"index": "rpe", "window": 1, "max": 1, "phase": "hold", "confidence": 0.9}]
    loaded = scenario(settings)
    flight = Flight(loaded, Punctual() if is_paced else FreeRunning())
    summary, _ = fly_recorded(flight, tmp_path / "a")
    unpaced = hil.simulate("slew", settings).summary
    assert all(summary[name] == unpaced[name] for name in ("events", "phases", "expectations"))
    assert Recording(tmp_path / "a").scenario.commands == loaded.commands
    assert json_of(cli("replay", "a", "--json", "--out=again"))["identical"]
    page = text_of(tmp_path / "again/replay.html")
    assert "FAILED" not in page and page.count("✓ met") >= 2


def test_it_works_on_an_emulated_bench():
    settings = CYCLING | {"duration": 9, "wheel.link": "emulated:serial"}
    settings["expect"] = [{"index": "mpe", "window": 1, "max": "1 deg", "phase": "hold"}]
    run = fly_virtually(settings)[0]
    simulated = hil.simulate("slew", CYCLING | {"duration": 9})
    assert run.summary["passed"] and len(times(run, "phase")) > 1
    assert times(run, "phase") == pytest.approx(times(simulated, "phase"), abs=0.1)


def test_it_waits_on_what_outside_software_reports(tmp_path):
    step = "status.telemetry[0] = -sensors.t\nstatus.telemetry[1] = sensors.mode"
    commands = [
        {"phase": "a"},
        {"when": {"signal": "software_clock", "above": 2.05}, "do": "detumble", "phase": "b"},
    ]
    run = fly(python(tmp_path, step, ["clock", "asked"]), commands=commands)
    assert times(run, "phase") == [0, 2.2]
    assert np.array_equal(run["software_asked"] == hil.Mode.DETUMBLE, run["t"] > 2.15)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ({"at": 1}, "do: is missing"),
        ({"phase": "b", "angle": 1}, "do: is missing"),
        ({"phase": " "}, "must have a name"),
        ({"phase": "b", "during": "imageing"}, 'during: unknown phase "imageing"; did you mean "imaging"'),
        ({"phase": "b", "when": {}}, "when.signal: is missing"),
        ({"phase": "b", "when": "soon"}, "when: must be a table"),
        ({"phase": "b", "when": {"lasting": 1}}, "during: is missing"),
        ({"phase": "b", "when": {"signal": "rate"}}, "either below or above"),
        ({"phase": "b", "when": {"signal": "rate", "below": 1, "above": 2}}, "either below or above"),
        ({"phase": "b", "when": {"signal": "rate", "below": -1}}, "must be from 0"),
        ({"phase": "b", "when": {"signal": "rate", "below": "1 V"}}, "as a bound on rate"),
        ({"phase": "b", "when": {"signal": "rat", "below": "1 deg/s"}}, 'did you mean "rate"'),
        ({"phase": "b", "when": {"signal": "rate", "belwo": 1}}, 'did you mean "below"'),
        ({"phase": "b", "when": {"event": "saturated"}}, "is a warning"),
        ({"phase": "b", "when": {"event": "site_raise"}}, 'did you mean "site_rise"'),
        ({"phase": "b", "when": {"event": "trip", "lasting": 1}}, "does not go with an event"),
    ],
)
def test_a_wrong_command_is_refused_by_name(command, message):
    with pytest.raises(hil.InputError, match=f"commands.2.*{message}"):
        scenario({"commands": [{"phase": "imaging"}, command]})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"index": "ape", "phase": "imageing"}, 'did you mean "imaging"'),
        ({"result": "phases.imageing.energy"}, 'did you mean "imaging"'),
        ({"result": "phases.imaging"}, "unknown result of a phase"),
        ({"result": "settling_time", "phase": "imaging"}, "unknown result of a phase"),
        ({"result": "phases.imaging.energy", "phase": "imaging"}, "give only one"),
    ],
)
def test_a_wrong_requirement_of_a_phase_is_refused_by_name(keys, message):
    with pytest.raises(hil.InputError, match=f"expect.1.*{message}"):
        scenario({"commands": [{"phase": "imaging"}], "expect": [keys | {"max": 1}]})


def test_the_imaging_mission_flies_its_phases_in_order_and_meets_its_specification():
    run = hil.simulate("imaging", {"strict": True})
    summary = run.summary
    flown = [each["phase"] for each in summary["events"] if each["kind"] == "phase"]
    assert flown == [
        "detumble",
        "sun",
        "turn to nadir",
        "imaging",
        "sun",
        "turn to Svalbard",
        "downlink",
        "sun",
    ]
    assert summary["passed"] and all(each["name"] and each["margin"] > 0 for each in summary["expectations"])
    assert summary["phases"]["downlink"]["start"] == pytest.approx(times(run, "site_rise")[-1] + 0.1)
    noisy = hil.simulate("imaging", {"sensor.rate_noise": 3e-4}).summary
    assert any("ACS-5" in failure for failure in noisy["failures"])


def test_the_manuals_example_passes_and_can_fail(tmp_path):
    (tmp_path / "mine.toml").write_text(blocks("docs/requirements.md", "toml")[0])
    command = blocks("docs/requirements.md", "sh")[0].strip()
    result = shell(f"{command} --strict", tmp_path)
    assert result.returncode == 0 and "Met: ACS-13: rpe across z over 1 s at most 5 arcsec" in result.stdout
    shaken = hil.simulate(
        tmp_path / "mine.toml", {"disturbance.period": 10, "disturbance.amplitude": [1e-3, 0, 0]}
    )
    assert [each["passed"] for each in shaken.summary["expectations"]] == [True, False]

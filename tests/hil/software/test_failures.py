import os
import shutil
import signal
import subprocess
import sys

import psutil
import pytest

import hil
from hil.recording.reader import Recording
from tests.hil.software.flying import MAX_SPEED, by_hand, fly, parameters, python, warned, write_scenario
from tests.support import first, has_ended, json_of, start, wait_for

NONE, SEGFAULT, EXITS, SPINS, PRINTS, GARBAGE, SLEEPS, FORKS_AND_SPINS, REFUSES, FORKS_AND_ABORTS, WILD = (
    range(11)
)
SHORT = {"software.timeout": 1}


def failure(run):
    event = first(run, "software_failed")
    assert not run.summary["passed"] and event["message"] in run.summary["failures"]
    return event


@pytest.mark.parametrize(
    ("fault", "at", "cause", "words"),
    [
        (SEGFAULT, 5, "crashed", "SIGSEGV"),
        (SEGFAULT, -1, "crashed", "SIGSEGV"),
        (EXITS, 5, "crashed", "exited with status 0"),
        (EXITS, -1, "not_started", "exited with status 0"),
        (SPINS, 5, "hung", "software.timeout (1 s)"),
        (SPINS, -1, "hung", "wb_start"),
        (GARBAGE, 5, "bad_reply", "garbage"),
        (REFUSES, -1, "not_started", "wb_start returned 7"),
    ],
)
def test_a_failure_is_named_with_its_tick_and_its_last_words(cli, built, tmp_path, fault, at, cause, words):
    path = write_scenario(tmp_path / "mine.toml", built("faulty"), parameters(fault=fault, at=at), SHORT)
    result = cli("run", path, "--json", "--out=out")
    summary = json_of(result)
    [event] = summary["events"]
    assert (result.returncode, event["kind"], event["cause"]) == (1, "software_failed", cause)
    assert event.get("tick", -1) == at and words in event["message"]
    assert event["error_output"] == f"last words at {max(at, 0)}" and event["message"].endswith(
        event["error_output"]
    )
    recording = Recording(tmp_path / "out")
    assert not recording.damage and recording.summary == summary and len(recording.rows()) == max(at, 0)
    assert (tmp_path / "out/software.log").read_text() == event["error_output"]
    assert (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("wrong", "cause", "tick", "words"),
    [
        ("version", "wrong_version", None, "version 2"),
        ("conventions", "wrong_version", None, "quaternion=xyzw, and ours are quaternion=wxyz"),
        ("checksum", "bad_reply", 3, "checksum"),
        ("tick", "bad_reply", 3, "is for tick 4"),
        ("twice", "bad_reply", 4, "is for tick 3"),
        ("length", "bad_reply", 3, "122 bytes of payload, and must have 121"),
        ("short", "bad_reply", 3, "only 134 of a reply's 135 bytes"),
    ],
)
def test_a_wrong_frame_is_named(wrong, cause, tick, words):
    event = failure(fly(by_hand(wrong), {"software.timeout": 2}))
    assert (event["cause"], event.get("tick")) == (cause, tick) and words in event["message"]


@pytest.mark.parametrize(
    ("command", "cause", "words"),
    [
        (["./absent"], "not_started", "there is no"),
        (["absent"], "not_started", "there is no"),
        (["./notes.txt"], "not_started", "is not a program"),
        (["."], "not_started", "is not a program"),
        (["false"], "not_started", "exited with status 1"),
        (["echo", "hello"], "bad_reply", "hello"),
        (["yes"], "bad_reply", "no greeting"),
    ],
)
def test_a_program_that_is_no_flight_software_is_named(tmp_path, command, cause, words):
    (tmp_path / "notes.txt").write_text("text")
    event = failure(fly({"software.command": command, "software.folder": str(tmp_path)}))
    assert event["cause"] == cause and words in event["message"]


@pytest.mark.parametrize(
    ("start_with", "step", "cause", "words"),
    [
        ("import absent_module", "pass", "not_started", "absent_module"),
        ("pass", "1 / (sensors.t < 0.25)", "crashed", 'controller.py", line 7'),
        ("pass", "out.wheels = [0] * 4", "crashed", "no attribute 'wheels'"),
        ("pass", "out.wheel = [0] * 3", "crashed", "wheel must be 4 numbers"),
        ("pass", "while True: pass", "hung", "no reply"),
    ],
)
def test_a_python_class_fails_as_a_program_does(tmp_path, start_with, step, cause, words):
    event = failure(fly(python(tmp_path, step, start=start_with), SHORT))
    assert event["cause"] == cause and words in event["message"] and "python_host" not in event["message"]


def test_a_class_that_cannot_be_imported_is_not_started(tmp_path):
    assert "cannot be imported" in failure(fly({"software.python": "absent:Class"}))["message"]
    (tmp_path / "mine.py").write_text("\nimport absent")
    event = failure(fly({"software.python": "mine:Class", "software.folder": str(tmp_path)}))
    assert event["cause"] == "not_started" and 'mine.py", line 2' in event["error_output"]


def test_no_expectation_excuses_a_failure(built):
    run = fly(
        built("faulty"), parameters(fault=SEGFAULT), expect=[{"event": "software_failed", "cause": "crashed"}]
    )
    assert run.summary["expectations"][0]["passed"] and not run.summary["passed"]


def test_software_that_prints_flies_on_and_its_log_is_bounded(cli, built, tmp_path):
    path = write_scenario(tmp_path / "mine.toml", built("faulty"), parameters(fault=PRINTS, width=50_000))
    result = cli("run", path, "--out=out")
    log = (tmp_path / "out/software.log").read_text()
    assert result.returncode == 0 and "software.log" in result.stdout and "\x1b" not in result.stdout
    assert (
        log.startswith("tick 0 ") and "tick 100 " in log and "bytes are left out" in log and len(log) < 2.1e6
    )


def test_what_a_class_prints_reaches_the_callers_error_output(tmp_path, capsys):
    assert fly(python(tmp_path, "print('at', sensors.t)", start="print('hello')"), duration=0.1).summary[
        "complete"
    ]
    assert capsys.readouterr() == ("", "hello\nat 0.0\nat 0.1\n")


def test_a_banner_before_the_greeting_is_kept(capsys):
    assert fly(by_hand("banner")).summary["complete"] and capsys.readouterr().err.startswith("Booting")


@pytest.mark.parametrize(("fault", "cause"), [(FORKS_AND_SPINS, "hung"), (FORKS_AND_ABORTS, "crashed")])
@pytest.mark.parametrize("leaves_group", [0, 1])
def test_no_process_is_left_behind(built, fault, cause, leaves_group):
    event = failure(fly(built("faulty"), parameters(fault=fault, leaves_group=leaves_group), SHORT))
    assert event["cause"] == cause
    wait_for(lambda: all(has_ended(pid) for pid in event["error_output"].split()[-2:]))


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_debugged_program_is_waited_for_and_ends_with_the_run(built, tmp_path, number, status):
    settings = built("faulty") | parameters(fault=FORKS_AND_SPINS) | {"software.timeout": 1e-3}
    process = start(
        "run", write_scenario(tmp_path / "mine.toml", settings), "--debug", "--out=out", cwd=tmp_path
    )

    def both():
        found = [each.pid for each in psutil.Process(process.pid).children(True) if each.name() == "faulty"]
        return found * (len(found) == 2)

    family = wait_for(both)
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(0.3)
    process.send_signal(number)
    assert "last words" in process.communicate()[1] and process.returncode == status
    wait_for(lambda: all(map(has_ended, family)))
    assert status < 0 or Recording(tmp_path / "out").summary["ticks"] == 5


@pytest.mark.parametrize("hold", [1, 300])
@pytest.mark.parametrize("output", ["torque", "voltage", "speed"])
def test_wild_commands_never_take_a_wheel_past_its_limits(built, output, hold):
    run = fly(built("faulty"), parameters(fault=WILD, hold=hold), {"software.output": output}, duration=600)
    assert run.summary["complete"] and not {"gate", "over_limit"} & {*warned(run)}
    assert 0.9 < run.summary["used"]["torque"] < 1.001 and run.summary["peaks"]["voltage"] <= 12
    assert (0 if hold == 1 else 0.95) < run.summary["peaks"]["wheel_speed"] / MAX_SPEED < 1.01
    assert "trip" not in [event["kind"] for event in run.summary["events"]]


def test_an_old_build_is_warned_of(built, tmp_path):
    program = shutil.copy(built("starter")["software.command"][0], tmp_path / "software")
    (tmp_path / "software.c").write_text("")
    settings = {"software.command": [str(program)], "duration": 60}
    assert not warned(fly(settings))
    os.utime(program, (0, 0))
    assert "run make" in fly(settings).summary["warnings"][0]["message"]


def test_no_reading_of_a_recording_starts_its_program(cli, tmp_path):
    marker = tmp_path / "started"
    script = f"touch {marker}; exec {' '.join(by_hand()['software.command'])}"
    path = write_scenario(
        tmp_path / "mine.toml", {"software.command": ["sh", "-c", script], "initial.rate": [0.1, 0, 0]}
    )
    assert cli("run", path, "--out=out").returncode == 0
    marker.unlink()
    for command in (
        ["report", "--out=again.html"],
        ["export", "--csv=rows.csv"],
        ["identify", "--wheel=1", "--out=fit"],
    ):
        cli(command[0], "out", *command[1:])
    assert (tmp_path / "again.html").exists() and (tmp_path / "rows.csv").exists()
    refused = cli("replay", "out")
    assert refused.returncode == 2 and "--software" in refused.stderr
    assert not marker.exists() and not any("touch" in rig.read_text() for rig in tmp_path.glob("fit/*.toml"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"software": {}}, "software.command: is missing"),
        ({"software.command": "./software"}, 'such as \\["./software"'),
        ({"software.command": []}, "must be a list of the program"),
        ({"software": {"command": ["a"], "link": "b"}}, "give only one"),
        ({"software.python": "module"}, "module:Class"),
        ({"software.link": "emulated:serial"}, "must be a serial port"),
        ({"software.link": "socket://127.0.0.1"}, "socket://HOST:PORT"),
        ({"software.parameters.gain": "5 deg"}, "software.parameters.gain: must be a plain number"),
        ({"software.parameters.gain": float("nan")}, "finite"),
        ({"software.parameters": {f"p{n}": 0 for n in range(129)}}, "the limit is 128"),
        ({"software.telemetry": ["a b"]}, "a name as in C"),
        ({"software.telemetry": ["a", "a"]}, "twice"),
        ({"software.telemetry": [f"p{n}" for n in range(17)]}, "the limit is 16"),
        ({"commands": [{"do": "gains", "k1": 1}]}, '"gains" belongs to our own controller'),
        ({"commands": [{"do": "speed", "speed": 1}]}, '"speed" belongs to our own controller'),
        ({"commands": [{"do": "voltage", "voltage": 1}]}, '"voltage" belongs to our own controller'),
        ({"commands": [{"do": "burn", "dv": [1, 0, 0], "time": 5}]}, '"burn" belongs to our own controller'),
        (
            {"maneuver": {"kind": "deorbit", "periapsis_altitude": 5e4}, "orbit.a": 7e6},
            "maneuver: belongs to our own controller",
        ),
        ({"controller.law": "a:B"}, "controller.law: belongs to our own controller"),
        ({"spacecraft.has_wheels": False}, "has_wheels is false"),
        ({"vary": [{"key": "software.parameters.gain", "uniform": [0, 1]}]}, "give it a value first"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, words):
    with pytest.raises(hil.InputError, match=words):
        fly({} if "software" in settings else {"software.command": [sys.executable]}, settings)


def test_only_outside_software_may_have_no_wheels_or_be_debugged(cli):
    assert "only with [software]" in cli("run", "--set=spacecraft.has_wheels=false").stderr
    assert "--debug is for outside software" in cli("run", "--debug").stderr

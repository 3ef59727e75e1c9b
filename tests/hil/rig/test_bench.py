"""The command line against a link that it takes for real."""

import os
import pty
import signal
from contextlib import closing

import psutil
import pytest

import hil
from hil.flight.results import Results
from hil.rig.emulators.terminal import PseudoTerminal
from hil.scenario import loading
from tests.support import RIG, ROOT, flown_rows, has_ended, json_of, start, wait_for


def test_nothing_is_sent_without_constants_and_arming(cli, tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    with closing(PseudoTerminal()) as port:
        for arguments, message in [
            (
                ["--arm"],
                "give its inertia, resistance, pole_pairs, max_voltage, max_current, max_speed, back_emf",
            ),
            (["saturation", "--arm"], "max_current, max_speed"),
            (["--rig", "rig.toml"], "--arm"),
            (["--rig", "rig.toml", "--arm", "--set", 'commands=[{do="reset"}]'], "only a person"),
            (["--rig", "rig.toml", "--arm", "--set", 'faults=[{kind="wheel_dead"}]'], "is real"),
        ]:
            result = cli("run", *arguments, "--link", port.address)
            assert result.returncode == 2 and message in result.stderr
        with pytest.raises(hil.InputError, match="not armed"):
            hil.simulate("slew", {"wheel.link": port.address}, rig=tmp_path / "rig.toml")
        assert port.read() == b""


def test_a_real_wheel_has_no_inductance_unless_given():
    assert (
        loading.load(loading.stack("slew", ROOT / "examples/vesc-rig.toml")).believed_wheels[0].inductance
        == 0
    )


def test_the_example_rig_settles_in_memory():
    run = hil.simulate("slew", {"wheel.link": None}, rig=ROOT / "examples/vesc-rig.toml")
    assert run.summary["passed"] and run.summary["settling_time"] < 20


def test_a_typed_confirmation_arms(emulator, cli):
    link, told = emulator()
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"arm\n")
    assert (
        cli("run", "--rig", "rig.toml", "--link", link, "--set", "duration=0.5", stdin=terminal).returncode
        == 0
    )
    wait_for(lambda: told[-1].endswith("coasting"))


@pytest.mark.parametrize("typed", [b"\n", b"y\n", b"no\n", b"disarm\n", b"armed?\n", b"\x04"])
def test_any_other_answer_sends_nothing(cli, tmp_path, monkeypatch, typed):
    (tmp_path / "rig.toml").write_text(RIG)
    keyboard, terminal = pty.openpty()
    os.write(keyboard, typed)
    with closing(PseudoTerminal()) as port, open(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        result = cli("run", "--rig", "rig.toml", "--link", port.address)
        assert result.returncode == 2 and "not armed" in result.stderr and port.read() == b""
    os.close(keyboard)


@pytest.mark.parametrize(
    ("number", "driver", "bus"),
    [(signal.SIGINT, "vesc", "serial"), (signal.SIGTERM, "vesc", "can"), (signal.SIGHUP, "native", "can")],
)  # fmt: skip
def test_every_way_out_coasts(emulator, tmp_path, number, driver, bus):
    link, told = emulator("--driver", driver, "--bus", bus)
    process = start("run", "--rig", "rig.toml", "--driver", driver, "--link", link, "--arm", cwd=tmp_path)
    wait_for(lambda: told and told[-1].endswith("driving"))
    process.send_signal(number)
    process.communicate()
    wait_for(lambda: told[-1].endswith("coasting"))
    assert process.returncode == 128 + number


def test_an_exception_coasts(emulator, tmp_path, monkeypatch):
    link, told = emulator("--driver", "vesc")
    monkeypatch.setattr(Results, "pass_on_rows", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        hil.simulate("slew", {"wheel": {"driver": "vesc", "link": link}}, rig=tmp_path / "rig.toml", arm=True)
    wait_for(lambda: len(told) == 3)
    assert told[1].endswith("driving") and told[2].endswith("coasting")


def test_kill_9_leaves_no_helper_behind(tmp_path):
    process = start("run", "--link", "emulated:can", "--out", "a", cwd=tmp_path)
    wait_for(lambda: flown_rows(tmp_path / "a"))
    helpers = [child.pid for child in psutil.Process(process.pid).children(recursive=True)]
    process.kill()
    process.communicate()
    assert len(helpers) == 3  # the guard, its emulator and the recording's writer
    wait_for(lambda: all(map(has_ended, helpers)))


def test_probe_moves_nothing_and_a_wrong_baud_or_rate_is_explained(emulator, cli, tmp_path):
    link, told = emulator("--driver", "vesc", "--set", "wheel.baud=57600")
    device = ["--driver", "vesc", "--link", link]
    wrong = cli("probe", *device)
    assert wrong.returncode == 3 and "baud" in wrong.stderr
    [found] = json_of(cli("probe", *device, "--set", "wheel.baud=57600", "--json"))["devices"]
    assert found["firmware"].startswith("VESC 6.05") and found["telemetry"]["bus_voltage"] == 106
    assert found["round_trip"] > 0.006 and found["highest_rate"] <= 120
    fast = cli(
        "run",
        "--rig",
        "rig.toml",
        *device,
        "--arm",
        "--set",
        "wheel.baud=57600",
        "--set",
        "controller.rate=500",
    )
    assert fast.returncode == 2 and "carries at most" in fast.stderr
    assert len(told) == 1 and not (tmp_path / "runs").exists()
    assert cli("probe", "--link", tmp_path / "missing").returncode == 3
    assert "ports" in json_of(cli("probe", "--json"))

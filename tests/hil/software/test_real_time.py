"""Lateness, on a virtual clock, and a wheel on a link."""

import time

import numpy as np
import pytest

import hil
from hil.software.channels import Program
from tests.hil.software.flying import INERTIA, NO_WHEELS, fly, parameters, python, warned
from tests.hil.software.test_failures import SEGFAULT, SPINS
from tests.real_rig import CONSTANTS, NO_PORT
from tests.support import first, json_of, kinds, wait_for
from tests.virtual_bench import VirtualBench

LINKED = {
    "wheel.link": "emulated:serial",
    "wheel.max_current": 20,
    "software.telemetry": ["count"],
    "duration": 2,
}
AT = 0.5  # s


@pytest.fixture
def bench(monkeypatch):
    """A virtual bench, on which the reply to the tick at AT takes `bench.delay`, and any other no time."""
    send, receive, real_time = Program.send, Program.receive, time.monotonic

    def send_and_note(program, data):
        is_tick = data[3:4] == b"S"
        is_slow = is_tick and np.frombuffer(data[10:18])[0] == pytest.approx(AT)
        bench.slow_at = bench.t if is_slow else bench.slow_at
        program.due = bench.t + bench.delay * is_slow
        send(program, data)

    def receive_when_due(program, wait):
        bench.sleep(min(wait, max(program.due - bench.t, 0.0)))
        began = real_time()
        while bench.t >= program.due and real_time() < began + 60:
            if data := receive(program, 0.05):
                return data
        return b""

    monkeypatch.setattr(Program, "send", send_and_note)
    monkeypatch.setattr(Program, "receive", receive_when_due)
    with VirtualBench() as bench:
        bench.delay, bench.slow_at, bench.driven_until = 0.0, None, 0.0

        def note_driving(t):
            bench.driven_until = bench.driven_until if np.isnan(bench.flywheel.voltage) else bench.t

        bench.on_step = note_driving
        yield bench


def test_a_late_reply_warns_and_the_last_command_stands(bench, built):
    bench.delay = 0.035
    run = hil.simulate("slew", built("faulty") | LINKED | {"initial.angle": 0})
    assert warned(run) == ["software_late"] and "tick 50" in run.summary["warnings"][0]["message"]
    assert run.summary["passed"] and run["voltage"][1:].all()
    assert [*run["software_count"][49:56]] == [49, 49, 49, 49, 49, 51, 52]


@pytest.mark.parametrize("rate", [10, 20, 100, 500])
def test_a_hang_trips_as_stale_and_coasts_the_wheel_within_150_ms(bench, built, rate):
    bench.delay = 1e9
    settings = {"controller.rate": rate, "wheel.baud": 3_000_000}
    run = hil.simulate("slew", built("faulty") | parameters(fault=SPINS, at=AT * rate) | LINKED | settings)
    assert kinds(run) == ["warning", "trip", "safe", "software_failed"] and "gate" not in warned(run)
    assert first(run, "trip")["cause"] == "stale" and 0.04 < bench.driven_until - bench.slow_at < 0.15
    assert (first(run, "software_failed")["cause"], first(run, "software_failed")["tick"]) == (
        "hung",
        AT * rate,
    )


def test_a_crash_coasts_the_wheel_at_once(bench, built):
    run = hil.simulate("slew", built("faulty") | parameters(fault=SEGFAULT, at=50) | LINKED)
    assert (
        first(run, "software_failed")["cause"] == "crashed"
        and -0.01 < bench.driven_until - bench.slow_at < 0.01
    )


def test_a_reset_waits_for_the_software_and_the_run_replays(cli, bench, built, tmp_path):
    bench.delay = 0.5
    (tmp_path / "mine.toml").write_text(
        f"duration = 2\ncommands = [{{at = 0.8, do = 'reset'}}, {{at = 1.2, do = 'reset'}}]\n"
        f"[software]\ncommand = {built('plain')['software.command']}\n[wheel]\nlink = 'emulated:serial'\n"
    )
    events = json_of(cli("run", "mine.toml", "--out=out", "--json"))["events"]
    assert [event["kind"] for event in events] == ["warning", "trip", "safe", "refused", "command", "reset"]
    assert "none from the software" in events[3]["message"]
    bench.delay = 0.0
    assert json_of(cli("replay", "out", "--software=mine.toml", "--json"))["identical"]


def test_a_silent_sensor_on_a_link_trips(bench, built):
    sensor = {
        "sensor.link": "emulated:serial",
        "sensor.zero_bias": 0,
        "faults": [{"at": 1, "kind": "sensor_silent"}],
    }
    trip = first(hil.simulate("slew", built("faulty") | LINKED | sensor), "trip")
    assert trip["cause"] == "stale" and 1.09 < trip["t"] < 1.15


@pytest.mark.parametrize("link", ["emulated:serial", "emulated:can"])
def test_thrusters_on_a_link_turn_a_spacecraft_with_no_wheels(bench, tmp_path, link):
    bench.on_step = lambda t: None  # there is no wheel to watch
    software = python(tmp_path, "if sensors.t == 1: out.thruster[1] = 0.35")
    run = fly(software, NO_WHEELS, {"thrusters": {"torque": 0.02, "link": link}, "duration": 2})
    assert run["rate_y"][-1] == pytest.approx(0.02 * 0.35 / INERTIA[1], rel=0.01)


def test_it_drives_a_real_wheel_which_coasts_when_it_crashes(cli, built, emulator):
    link, told = emulator()
    command = f"--set=software.command={built('faulty')['software.command']}"
    options = ["--rig=rig.toml", f"--link={link}", command, "--set=software.parameters={fault=1, at=50}"]
    summary = json_of(cli("run", *options, "--arm", "--json"))
    assert (
        summary["rig"] == "real"
        and summary["events"][-1]["cause"] == "crashed"
        and summary["peaks"]["current"] > 0.1
    )
    wait_for(lambda: told[-1].endswith("coasting") and any(line.endswith("driving") for line in told))


def test_debugging_is_refused_with_real_hardware(cli):
    wheel = [f"--set=wheel.{key}={value}" for key, value in CONSTANTS.items()]
    result = cli("run", *wheel, f"--link={NO_PORT}", "--set=software.command=['true']", "--arm", "--debug")
    assert result.returncode == 2 and "--debug with real hardware" in result.stderr

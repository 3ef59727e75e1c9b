import json
import math

import pytest

from firmware_iface.messages import DeviceCommands, Readings, fault_code, measurement
from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.recording.controls import ControlLog, log_controls
from hil.recording.decoding import load_readings
from hil.recording.encoding import control_messages
from hil.recording.reader import Recording
from hil.tools.replay import replay
from tests.support import DATA, json_of, scenario
from tests.virtual_bench import VirtualBench


@pytest.mark.parametrize(
    "arguments",
    [
        ["wheel-failure", "--set=sensor.angle_noise=1e-4"],
        ["unload-stop"],
        ["deorbit", "--set=record.rate=20", "--set=duration=120"],
        ['--set=faults=[{at=1, kind="sensor_invalid", duration=1}]', '--set=commands=[{at=3, do="reset"}]'],
        ["--link=emulated:can", "--driver=vesc", "--set=duration=1"],
    ],
    ids=lambda arguments: arguments[0][:16],
)
def test_a_replay_is_identical_and_notices_half_a_percent(cli, arguments):
    ticks = json_of(cli("run", *arguments, "--out", "a", "--json"))["ticks"]
    again = cli("replay", "a", "--json")
    assert (
        again.returncode == 0
        and json_of(again)["ticks"] == ticks
        and json_of(again)["first_difference"] is None
    )
    if arguments[0] != "deorbit":
        changed = cli("replay", "a", "--json", "--set", "controller.k2=201")
        assert changed.returncode == 1 and json_of(changed)["first_difference"] > 0


@pytest.mark.parametrize(("driver", "sent"), [("vesc", "currents"), ("odrive", "torques")])
def test_what_a_device_was_sent_is_compared_and_not_only_the_voltage(tmp_path, monkeypatch, driver, sent):
    loaded = scenario(
        {"duration": 0.3, "wheel": {"driver": driver, "link": "emulated:can", "max_current": 20}}
    )
    with VirtualBench():
        fly_recorded(Flight(loaded, clock_for(loaded)), tmp_path)
    recording = Recording(tmp_path)
    messages = list(recording.controls())
    monkeypatch.setattr(Recording, "controls", lambda self: messages)
    assert replay(recording, recording.scenario).passed
    messages[-1]["actuators"][sent][0] += 0.01
    found = replay(recording, recording.scenario)
    assert not found.passed and found.largest[sent] == pytest.approx(0.01) and not found.largest["voltages"]


def test_not_measured_and_not_finite_stay_apart():
    given, back, log = Readings(2), Readings(2), ControlLog(1, 2)
    first, second = given.wheels
    first.has_driver, first.fault = True, fault_code('100% "odd"\n')
    first.current, first.bus_voltage = measurement(None), measurement(None)
    first.temperature, second.current = measurement(math.inf), measurement(math.nan)
    log_controls(log, given, DeviceCommands(2))
    [message] = map(json.loads, control_messages(log.take({}), slice(None)))
    assert message["not_finite"] == [1, 3] and message["sensors"]["drivers"][0]["fault"] == '100% "odd"\n'
    load_readings(message, back)
    assert math.isnan(back.wheels[0].current) and math.isnan(back.wheels[0].bus_voltage)
    assert math.isinf(back.wheels[1].current) and math.isinf(back.wheels[0].temperature)


def test_a_recording_of_an_earlier_release_is_named_with_the_size_of_its_difference(cli):
    again = cli("replay", DATA / "format-1", "--json")
    assert again.returncode == 0 and "earlier" in again.stderr
    assert json_of(again)["recorded_by"] == "0.1.0" and json_of(again)["largest_difference"] < 1e-10
    changed = cli("replay", DATA / "format-1", "--json", "--set", "controller.k2=100")
    assert changed.returncode == 1 and json_of(changed)["largest_difference"] > 0.01

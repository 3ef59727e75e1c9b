"""The SimpleFOC driver against a board that behaves as a stock one does."""

import math
import time
from contextlib import closing

import numpy as np
import pytest

import hil
from hil.rig import hardware
from hil.rig.emulators import simplefoc
from hil.system.errors import DeviceError
from plant.faults import Fault
from tests.hil.rig.stock import ConfiguredBench, driven
from tests.real_rig import CONSTANTS, NO_PORT, real_scenario
from tests.support import KE, RIG, first, json_of, scenario
from tests.virtual_bench import VirtualBench

WHEEL = {"driver": "simplefoc", "link": "emulated:serial", "max_current": 20}


def test_its_start_turns_the_motor_out_and_back_and_connecting_leaves_it_disabled():
    with driven({"wheel": WHEEL}) as bench:
        t, speed = np.array(bench.virtual.true_speeds).T
        angle = np.cumsum(speed[1:] * np.diff(t))
        assert t[-1] > 5.1 and angle.max() == pytest.approx(math.tau / 3, rel=0.1) and abs(angle[-1]) < 0.01
        assert [line.split()[-1] for line in bench.virtual.told] == ["driving", "coasting"]


def test_left_alone_it_stays_enabled():
    with VirtualBench() as virtual, closing(hardware.EmulatorProcess(scenario({"wheel": WHEEL}))):
        virtual.sleep(7)
        assert virtual.bench.motors["wheel 1"].voltage == 0


def test_it_is_waited_for_10_s(monkeypatch):
    monkeypatch.setattr(simplefoc, "_LISTENS", 9.5)
    with driven({"wheel": WHEEL}) as bench:
        assert bench.driver.is_ready()
    monkeypatch.setattr(simplefoc, "_LISTENS", 11)
    with pytest.raises(DeviceError, match="no answer"), driven({"wheel": WHEEL}):
        pass


def test_a_board_that_is_reset_by_reopening_its_port_is_disabled_again():
    with VirtualBench() as virtual, closing(hardware.EmulatorProcess(scenario({"wheel": WHEEL}))):
        virtual.bench.faults.append(Fault(kind="link_silent", duration=1))  # its bootloader
        link = virtual.links["wheel 1"]
        hardware.reopen_and_coast(real_scenario({"wheel.driver": "simplefoc", "wheel.link": link}))
        virtual.sleep(7)
        assert virtual.bench.motors["wheel 1"].voltage is None


@pytest.mark.parametrize(("rate", "least", "most"), [(100, 100, 100), (310, 20, 30)])
def test_the_angle_comes_as_often_as_the_link_allows(rate, least, most):
    with driven({"wheel": WHEEL, "controller.rate": rate, "initial.wheel_speed": 50}) as bench:
        assert bench.hardware.highest_rate(bench.driver) == 310
        samples = []
        bench.hold(None, lambda sample: samples.append(sample) or len(samples) == rate)
    at, angles = np.array([(sample.at, sample.angle) for sample in samples if sample.angle is not None]).T
    assert least <= len(angles) <= most and np.ptp(angles - 50 * at) < 0.05


@pytest.mark.parametrize("rate", [100, 310])
def test_an_angle_is_never_taken_for_a_speed_when_replies_are_lost(rate):
    with driven({"wheel": WHEEL, "controller.rate": rate, "initial.wheel_speed": 50}) as bench:
        device, chance = bench.virtual.bench.devices["wheel 1"], np.random.default_rng(1)
        answer, samples = device.receive, []
        device.receive = lambda t, data: [reply for reply in answer(t, data) if chance.random() > 0.3]
        bench.hold(50 * KE, lambda sample: samples.append(sample) or len(samples) == 600)
    angles = [sample.angle for sample in samples if sample.angle is not None]
    assert all(abs(sample.speed - 50) < 0.1 for sample in samples)
    assert len(angles) > 20 and (np.diff(angles) > 0).all()


def test_halls_give_steps_and_a_speed_of_zero_on_a_reversal():
    with driven({"wheel": WHEEL | {"hall": True}, "initial.wheel_speed": 10}) as bench:
        bench.hold_for(10 * KE, 0.2)
        sample = bench.hold(-3, lambda sample: abs(sample.speed) < 0.1)
        assert bench.virtual.flywheel.speed < -4
    steps = sample.angle / (math.pi / 9)
    assert steps == pytest.approx(round(steps), abs=0.01) and steps > 3


def test_a_sketch_that_takes_amperes_trips_by_name():
    with ConfiguredBench("phase_resistance=0.0353"):
        run = hil.simulate("slew", {"wheel": WHEEL, "duration": 0.3})
    assert "phase_resistance" in first(run, "trip")["message"]


@pytest.mark.parametrize(("own", "coasts"), [([], False), (["watchdog_timeout=0.1"], True)])
def test_only_a_watchdog_in_the_sketch_stops_it_without_a_host(own, coasts):
    with driven({"wheel": WHEEL, "initial.wheel_speed": 1}, *own) as bench:
        bench.hold_for(1, 0.3)
        time.sleep(0.5)
        assert (bench.virtual.bench.motors["wheel 1"].voltage is None) == coasts


@pytest.mark.parametrize("command", [["probe"], ["run", "--arm"], ["run"], ["console", "--port=0"]])
def test_the_warning_comes_before_the_port_is_opened(cli, tmp_path, command):
    (tmp_path / "rig.toml").write_text(RIG)
    result = cli(*command, "--rig=rig.toml", "--driver=simplefoc", "--link", NO_PORT)
    assert result.returncode in (2, 3) and "MAY MOVE THE MOTOR" in result.stderr


def test_a_program_is_warned_too():
    with (
        pytest.warns(UserWarning, match="let it slow down"),
        pytest.warns(UserWarning, match="MAY MOVE THE MOTOR"),
        pytest.raises(DeviceError, match="cannot be opened"),
    ):
        hil.simulate("slew", {"wheel": CONSTANTS | {"driver": "simplefoc", "link": NO_PORT}}, arm=True)


def test_probe_shows_what_it_found(cli):
    arguments = ["probe", "--driver=simplefoc", "--link=emulated:serial"]
    with ConfiguredBench("phase_resistance=0.06"):
        words, [device] = cli(*arguments), json_of(cli(*arguments, "--json"))["devices"]
    assert "0.060 Ω" in words.stdout and not words.stderr
    assert device["found"]["phase_resistance"] == "0.060 Ω" and device["warnings"] == []

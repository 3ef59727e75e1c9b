"""Several wheels on one port or bus."""

import os
import signal
import time
from contextlib import ExitStack

import numpy as np
import pytest

import hil
from hil.rig import hardware
from hil.rig.emulators.bench import Bench
from hil.system.errors import InputError
from plant.faults import Fault
from tests.hil.rig.stock import listening, serving
from tests.real_rig import CONSTANTS, NO_PORT, wheels
from tests.support import first, scenario, start, wait_for
from tests.virtual_bench import VirtualBench, fly_virtually

AXES = ([1, 0, 1], [0, 1, 1], [-1, 0, 1], [0, -1, 1])
MOTOR = {
    "inertia": 1.9e-3,
    "back_emf": 0.024,
    "resistance": 1.2,
    "max_voltage": 26,
    "max_current": 2,
    "max_speed": 500,
}
BUSES = {"nsp": "serial", "moteus": "serial", "cia402": "can"}


def pyramid(driver, **more):
    return {
        "spacecraft.inertia": [1, 1.2, 1.4],
        "controller": {"rate": 40, "bandwidth": 1},
        "initial.euler": [0.1, -0.1, 0.2],
        "duration": 10,
        "wheel": MOTOR | {"driver": driver, "link": f"emulated:{BUSES[driver]}"},
        "wheels": [{"axis": axis, "node": 0x60 + number} for number, axis in enumerate(AXES)],
    } | more


@pytest.mark.parametrize("driver", BUSES)
def test_four_wheels_fly_on_one_bus_and_carry_on_when_one_falls_silent(driver):
    settings = pyramid(driver, faults=[{"at": 1, "kind": "link_silent", "wheel": 2}])
    if driver == "nsp":  # which would keep its last command
        settings["faults"][0]["duration"] = 0.3
    run, virtual = fly_virtually(settings)
    assert len(set(virtual.links.values())) == 1
    lost = first(run, "wheel_failed")
    assert (lost["wheel"], lost["cause"]) == (2, "stale") and run.summary["final"]["mode"] == "point"
    assert sum(event["kind"] == "wheel_failed" for event in run.summary["events"]) == 1
    assert run.summary["final"]["angle_error"] < 0.005 and not run.summary["timing"]["missed"]


def test_drives_on_one_bus_share_each_tick_s_sync_and_heartbeat():
    with VirtualBench() as virtual, ExitStack() as cleanup:
        devices = hardware.Hardware(scenario(pyramid("cia402")), cleanup)
        with listening(virtual) as sent:
            for _ in range(10):
                devices.poll()
                assert all(driver.answered for driver in devices.wheels.values())
                for driver in devices.wheels.values():
                    driver.command(None)
                time.sleep(0.025)
    assert [sum(frame.id == each for frame in sent) for each in (0x080, 0x77F)] == [10, 10]


def test_a_wheel_s_turn_begins_once_the_commands_before_its_request_have_gone_out():
    with VirtualBench() as virtual, ExitStack() as cleanup:
        devices = hardware.Hardware(scenario(pyramid("nsp", controller={"rate": 50})), cleanup)
        devices.emulator.inject(Fault(kind="link_silent", wheel=1))
        times, send = [], virtual.send
        virtual.send = lambda address, data: (times.append(virtual.t), send(address, data))
        for driver in devices.wheels.values():
            driver.command(None)
        devices.poll()
    on_the_wire = 10 * (4 * 13 + 33) / 115_200  # four commands, a request and its reply
    assert times[5] - times[0] > on_the_wire


def test_a_rate_that_the_bus_cannot_carry_is_refused():
    with pytest.raises(
        InputError, match=r"carries at most 5\d Hz; lower the rate, or give the wheels a port each"
    ):
        fly_virtually(pyramid("nsp", controller={"rate": 100}))


def test_wheels_that_answer_too_slowly_to_take_turns_are_refused():
    with (
        VirtualBench(latency=0.012),
        pytest.raises(InputError, match=r"asking each in turn may take 29\d ms"),
    ):
        hil.simulate("slew", pyramid("nsp", controller={"rate": 2}))


def test_emulated_wheels_with_no_nodes_of_their_own_have_a_port_each():
    bench = Bench(scenario(pyramid("nsp", wheels=[{"axis": axis} for axis in AXES])))
    bench.close()
    assert len(set(bench.links.values())) == 4


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (({"node": 5}, {"node": 5}, {}), "wheels.2.node: wheels 1 and 2 cannot have the same node"),
        (({}, {"driver": "moteus"}, {}), '"nsp" and "moteus" cannot share a bus'),
        (
            ({}, {"baud": 230400}, {}),
            "wheels.2.baud: wheels 1 and 2 share a link, so they must have the same baud",
        ),
        (({"node": 0x11}, {}, {}), r"cannot be 17 \(0x11\), which is the host's own"),
        (
            [{"link": "can:virtual:x", "driver": driver} for driver in ("odrive", "odrive", "cia402")],
            '"odrive" and "cia402" cannot share a bus',
        ),
    ],
)
def test_what_cannot_share_is_refused(entries, cause):
    wheel = CONSTANTS | {"driver": "nsp", "link": NO_PORT}
    with pytest.raises(InputError, match=cause):
        scenario({"spacecraft.inertia": [1, 1, 1], "wheel": wheel, "wheels": wheels(*entries)})


def test_on_real_terminals_each_wheel_of_an_echoing_bus_answers_and_takes_its_own_command():
    with serving(pyramid("nsp")) as bench, ExitStack() as cleanup:
        bench.configure("echo=1")
        wheel = MOTOR | {"driver": "nsp", "link": bench.links["wheel 1"]}
        devices = hardware.Hardware(scenario(pyramid("nsp", wheel=wheel)), cleanup)
        bench.faults.append(Fault(kind="link_silent", wheel=1))
        began = time.perf_counter()

        def has_all():
            devices.poll()
            for index, driver in devices.wheels.items():
                driver.command(index)
            is_fresh = all(devices.wheels[index].sample.at > began + 0.2 for index in (1, 2, 3))
            return is_fresh and [motor.voltage for motor in bench.motors.values()][1:] == [1, 2, 3]

        wait_for(has_all)
        devices.leave()
        wait_for(lambda: np.all([motor.voltage is None for motor in bench.motors.values()][1:]))
    assert [bool(driver.warnings) for driver in devices.wheels.values()] == [True, False, False, False]


def test_the_guard_coasts_every_wheel_of_a_bus_that_has_no_watchdog(emulator, tmp_path):
    rig = "spacecraft.inertia = [1, 1.2, 1.4]\ncontroller.rate = 20\nprotection.stale = 2\n[wheel]\ndriver = 'nsp'\n"
    rig += "".join(f"{key} = {value}\n" for key, value in MOTOR.items())
    rig += "".join(f"[[wheels]]\naxis = {axis}\nnode = {0x60 + number}\n" for number, axis in enumerate(AXES))
    (tmp_path / "bus.toml").write_text(rig)
    link, told = emulator("--rig=bus.toml")

    def all_are(state):
        latest = dict(line.split("  ")[1].split(": ") for line in told if " s  " in line)
        return list(latest.values()) == [state] * 4

    for number in (signal.SIGSTOP, signal.SIGKILL):
        process = start("run", "--rig=bus.toml", f"--link={link}", "--arm", cwd=tmp_path, process_group=0)
        try:
            wait_for(lambda: all_are("driving"))
            os.killpg(process.pid, number)
            wait_for(lambda: all_are("coasting"))
        finally:
            process.kill()
            process.communicate(timeout=60)

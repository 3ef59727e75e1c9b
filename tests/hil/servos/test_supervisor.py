"""Which wheels are driven, at the start and after a reset, and who is told."""

import numpy as np
import pytest

from firmware_iface.messages import Readings, fault_code
from firmware_iface.parameters import MountedWheel, Spacecraft
from firmware_iface.protection import TripLimits
from hil.servos.checks import add_finding
from hil.servos.findings import Problem
from hil.servos.supervisor import Supervisor
from hil.servos.tick import Servos
from tests.controller.ideal_wheels import FOUR_WHEELS, IdealWheels
from tests.hil.servos.test_outputs import every_rig
from tests.support import first
from tests.virtual_bench import fly_virtually

BROKEN = {"fault": "broken"}


@every_rig
@pytest.mark.parametrize("speed", [140, -140])
def test_a_wheel_armed_far_past_its_top_speed_is_never_driven(rig, speed):
    limits = {"wheel.max_current": 20, "wheel.max_speed": 100}
    run, bench = fly_virtually(rig | limits | {"duration": 0.2, "initial.wheel_speed": speed})
    assert (first(run, "trip")["cause"], first(run, "trip")["wheel"]) == ("over_speed", 1)
    assert not np.any([current for _, current in bench.true_currents] if rig else run["current"])


@pytest.mark.parametrize("over", [{"temperature": 400}, {"bus_voltage": 51}, {"current": 31}, {"age": 0.2}])
def test_a_coasting_wheel_is_not_started_past_any_limit_but_a_driven_one_rides_it_out(over):
    bench = IdealWheels(FOUR_WHEELS | {"wheel.max_bus_voltage": 50})
    for wheels, coasting in [({2: over}, [2]), ({2: over}, [2]), ({}, []), ({2: over}, [])]:
        assert bench.run(1, wheels) == [] and bench.coasting == coasting


def test_a_wheel_that_is_still_faulted_at_a_reset_is_named_again():
    bench = IdealWheels(FOUR_WHEELS)
    assert bench.run(1, {1: BROKEN}) + bench.run(1, {1: BROKEN, 3: BROKEN}) == [
        "wheel_failed",
        "trip",
        "safe",
    ]
    assert bench.last("trip").details == {"cause": "driver_fault", "wheel": 3}
    assert bench.send("reset").run(1, {1: BROKEN, 3: BROKEN, 4: BROKEN}) == ["refused"]
    assert "; ".join(f"wheel {n}: driver fault: broken" for n in (1, 3, 4)) in bench.last("refused").message
    assert bench.send("reset").run(3, {3: BROKEN}) == ["command", "reset", "wheel_failed"]
    assert bench.last("wheel_failed").details["wheel"] == 3 and bench.coasting == [3]


def test_a_wheel_that_failed_during_safe_is_named_at_the_reset():
    bench = IdealWheels(FOUR_WHEELS)
    bench.send("safe").run()
    assert bench.run(3, {4: {"temperature": 400}}) == []
    assert bench.send("reset").run(1, {4: {"temperature": 400}}) == ["command", "reset", "wheel_failed"]
    assert bench.last("wheel_failed").details == {"wheel": 4, "cause": "over_temperature"}
    assert "wheel_failed" not in bench.send("safe").send("reset").run() and not bench.coasting


def test_each_wheel_that_stays_dropped_is_named():
    bench = IdealWheels(FOUR_WHEELS | {"wheels": [*FOUR_WHEELS["wheels"], {"axis": [1, -1, 2]}]})
    bench.send("safe").run()
    bench.send("reset").run(1, {1: BROKEN, 5: BROKEN})
    assert [event.details["wheel"] for event in bench.events if event.kind == "wheel_failed"] == [1, 5]
    assert bench.coasting == [1, 5]


def test_a_trip_that_no_wheel_caused_names_none():
    bench = IdealWheels()
    bench.run(faults=fault_code("sensor: gone"))
    assert bench.last("trip").details == {"cause": "driver_fault"}


def test_wheels_that_never_spanned_three_axes_are_not_said_to_have_lost_that():
    wheels = [MountedWheel(axis=axis) for axis in ((0, 0, 1), (1, 0, 0))]
    servos, told = Servos(wheels, Spacecraft(), TripLimits(), 100, 0.0), []
    add_finding(servos.findings, Problem.SEIZED, 0, 0.0, 0.0)
    Supervisor(servos, Readings(2), 3, lambda kind, message, **_: told.append((kind, message))).attend()
    assert told[0][0] == "trip" and "three axes" not in told[0][1]

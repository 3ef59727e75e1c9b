"""The servos and the gate with a stand-in for the flight software, on the plant and on every emulated driver."""

import math
from contextlib import contextmanager

import numpy as np
import pytest

from firmware_iface.messages import Actuators, Output, WheelCommand
from hil.flight.chain import ChainState
from hil.gate import apply_gate
from hil.rig.rig import Rig
from hil.rig.simulated import plant_for
from hil.servos.supervisor import Supervisor
from hil.servos.tick import command_devices, note_coasting, take_readings
from plant.tick import actuate, sense
from tests.support import CUBESAT, JW, KE, scenario
from tests.virtual_bench import VirtualBench

LINKS = [("native", "serial"), ("native", "can"), ("vesc", "serial"), ("vesc", "can"), ("odrive", "can")]
LINKS += [("simplefoc", "serial")]
RIGS = [{}] + [{"wheel.driver": driver, "wheel.link": f"emulated:{bus}"} for driver, bus in LINKS]
LIMITS = {"wheel.max_current": 20, "wheel.max_speed": 100}
every_rig = pytest.mark.parametrize("rig", RIGS, ids=lambda rig: " ".join(rig.values()) or "plant")


class Servoed:
    def __init__(self, loaded, plant, rig, clock):
        self._plant, self._rig, self._clock, self._period = plant, rig, clock, 1 / loaded.controller.rate
        self.state, self.events, self.t = ChainState(loaded), [], 0.0
        self._began = clock.t
        self._supervisor = Supervisor(
            self.state.servos, self.state.readings, 1, lambda kind, *_, **__: self.events.append(kind)
        )

    def hold(self, output, value, span):
        """Returns the wheel's true speed, relative to the stars, on each tick."""
        state, body, actuators, speeds = self.state, self._plant.body, Actuators(1), []
        for _ in range(round(span / self._period)):
            self._clock.sleep(self._began + self.t - self._clock.t)
            self._rig.read(state.readings, self.t, self._began + self.t + self._period)
            sense(self._plant, self.t, state.readings)
            if take_readings(state.servos, state.readings):
                self._supervisor.attend()
            actuators.t, actuators.wheels = self.t, [WheelCommand(output, value)]
            command_devices(state.servos, state.readings, actuators, state.commands)
            handed = bytes(state.commands)
            apply_gate(state.gate, state.readings, state.commands, not state.servos.is_safe)
            assert bytes(state.commands) == handed  # the gate has nothing to do
            note_coasting(state.servos, state.commands)
            actuate(self._plant, state.commands)
            self._rig.write(state.commands)
            speeds.append(body.wheels[0].speed + body.rate[2] * (not body.wheels[0].is_measured))
            self.t += self._period
        return np.array(speeds)


@contextmanager
def servoed(settings):
    loaded = scenario(settings)
    plant = plant_for(loaded)
    with VirtualBench() as clock, Rig(loaded, plant) as rig:
        yield Servoed(loaded, plant, rig, clock)


@pytest.mark.parametrize(
    ("settings", "torque"),
    [
        (LIMITS, 2.0),
        (LIMITS | {"controller.rate": 10}, -1.0),
        ({"initial.wheel_speed": 300}, -2.0),
        ({"initial.wheel_speed": -50, "wheel": {"coulomb_friction": 0.2, "dead_band": 0.3}}, -1.0),
        ({"wheel.coulomb_friction": 0.2, "controller.rate": 20}, 1.0),
        (CUBESAT | {"controller.rate": 10}, 1e-3),
    ],
)
def test_on_the_plant_a_torque_s_mean_over_each_tick_is_within_half_a_percent(settings, torque):
    loaded = scenario(settings)
    wheel, rate = loaded.wheel, loaded.controller.rate
    with servoed(settings) as bench:
        speeds = bench.hold(Output.TORQUE, torque, 8 / rate)
    given = wheel.inertia * np.diff(speeds) * rate + math.copysign(wheel.coulomb_friction, speeds[-1])
    assert given == pytest.approx([torque] * 7, rel=0.005)


@every_rig
def test_a_torque_is_given(rig):
    with servoed(LIMITS | rig) as bench:
        speeds = bench.hold(Output.TORQUE, 1.5, 1.4)
    # SimpleFOC measures no current, so its servo has only the speed to learn the back-EMF from.
    allowed = 0.04 if "simplefoc" in rig.values() else 0.015
    assert JW * (speeds[-1] - speeds[-31]) / 0.3 == pytest.approx(1.5, rel=allowed) and not bench.events


@every_rig
@pytest.mark.parametrize(("output", "value"), [(Output.SPEED, -40.0), (Output.VOLTAGE, -40 * KE)])
def test_a_speed_or_a_voltage_is_held(rig, output, value):
    with servoed(LIMITS | rig) as bench:
        speeds = bench.hold(output, value, 3)
    # Under a voltage, a stock VESC's dead band leaves the speed a little short.
    assert speeds[-1] == pytest.approx(-40, rel=0.01) and not bench.events


@every_rig
@pytest.mark.parametrize("output", [Output.VOLTAGE, Output.TORQUE, Output.SPEED])
def test_nonsense_cannot_hurt_the_wheel(rig, output):
    with servoed(LIMITS | rig | {"wheel.max_speed": 40}) as bench:
        speeds = np.concatenate([bench.hold(output, 1e308, 1.7), bench.hold(output, -1e308, 1.1)])
        least = 30 if "odrive" in rig.values() else 38  # its own velocity limit fades the torque sooner
        assert least < speeds.max() < 42 and speeds[-1] < 0
        assert np.abs(JW * (speeds[5:] - speeds[:-5]) / 0.05).max() < 1.15 * 20 * KE
        for value in (math.nan, math.inf):
            bench.hold(output, value, 0.01)
            assert math.isnan(bench.state.commands.wheels[0].voltage)
    assert not bench.events


@pytest.mark.parametrize(("driver", "sent"), [("native", []), ("vesc", ["current"]), ("odrive", ["torque"])])
def test_a_device_is_sent_its_own_quantity(driver, sent):
    with servoed(LIMITS | {"wheel.driver": driver, "wheel.link": "emulated:can"}) as bench:
        bench.hold(Output.TORQUE, 1.5, 0.3)
    setpoint, wanted = bench.state.commands.wheels[0], {"current": 1.5 / KE, "torque": 1.5}
    found = {name: value for name in wanted if not math.isnan(value := getattr(setpoint, name))}
    assert found == pytest.approx({name: wanted[name] for name in sent})


def test_a_wheel_s_own_trip_needs_no_flight_software():
    with servoed(LIMITS | {"initial.wheel_speed": 130, "wheel.inertia": 10}) as bench:
        bench.hold(Output.TORQUE, 1.0, 0.1)
    assert bench.events == ["trip", "safe"] and math.isnan(bench.state.commands.wheels[0].voltage)


def test_an_output_that_does_not_exist_coasts():
    with servoed(LIMITS) as bench:
        assert not bench.hold(len(Output), 1.0, 0.05).any()

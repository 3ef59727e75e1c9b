"""What the loop tells the server beside its rows. It is read between ticks, so it is raw numbers."""

import math

from controller.attitude.estimator import attitude_sigma
from controller.attitude.tracking import Kind
from controller.vectors import add_scaled
from firmware_iface.messages import FAULT_TEXTS, ZERO, Sensors
from hil.console.conditions import Conditions, condition
from hil.console.limit_monitor import LimitMonitor
from hil.flight.loop import Flight
from hil.system.aliases import Json

_SLOW_EVERY = 0.5  # s on the wall clock


class StatusReader:
    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._limit_monitor, self._conditions = LimitMonitor(flight.scenario), Conditions(flight)
        self._momentum = 0.0
        self._slow: Json = {}
        self._slow_at, self._slow_t = -math.inf, -math.inf  # on the wall clock, and in the run

    def fresh_warnings(self) -> list[str]:
        """Call it after each block of ticks."""
        state, stored = self._flight.executive.state, ZERO
        for motor in state.wheels.motors:
            stored = add_scaled(stored, motor.axis, motor.inertia * motor.speed)
        self._momentum = math.hypot(*stored)
        return self._limit_monitor.fresh_warnings(state.sensors, self._momentum / state.wheels.capacity)

    def read(self, now: float, is_paused: bool) -> Json:
        flight, executive = self._flight, self._flight.executive
        state, queue, monitors = executive.state, executive.burn_queue, flight.monitors
        sensors, tracked = state.sensors, state.guidance.tracker.first
        if flight.t > self._slow_t and (is_paused or now >= self._slow_at + _SLOW_EVERY):
            self._slow = self._read_slowly(now)
        is_slewing = monitors.was_pointing and monitors.figures.is_slewing
        near = [
            condition(warning, t, "warning", warning, True) | {"cause": "near_limit"}
            for warning, t in self._limit_monitor.raised.items()
        ]
        return self._slow | {
            "t": flight.t,
            "mode": executive.mode,
            "attitude": state.known.attitude,
            "target": state.guidance.target.attitude,
            "pointing": monitors.was_pointing,
            "tracking": Kind(tracked).name.lower() if tracked else None,
            "aimed_for_burn": bool(state.guidance.burn),
            "slew": {"t": monitors.acquisition.began, "angle": monitors.acquisition.first_error}
            if is_slewing
            else None,
            "momentum": self._momentum,
            "capacity": state.wheels.capacity,
            "gains": {name: getattr(executive.tuning, name) for name in ("k1", "k2", "k3")},
            "healthy": [index + 1 for index in state.wheels.healthy],
            "drivers": _driver_states(sensors),
            "currents": [reading.current for reading in sensors.wheels],
            "sensor_overdue": sensors.attitude_overdue if flight.scenario.sensor.link else None,
            "burns": [burn.t for burn in queue.burns] if queue else [],
            "next_burn": {
                "ignition": state.burn.ignition,
                "size": state.burn.size,
                "gained": state.burn.gained,
                "lit": queue.is_lit,
            }
            if queue and queue.burns
            else None,
            "maneuvering": flight.is_maneuvering,
            "conditions": self._slow["conditions"] + near,
        }

    def _read_slowly(self, now: float) -> Json:
        flight, state, timing = self._flight, self._flight.executive.state, self._flight.timing()
        estimate, tracker, navigation = state.estimate, state.guidance.tracker, state.sensors.navigation
        slow: Json = {
            "timing": timing,
            "actual_pace": (flight.t - self._slow_t) / (now - self._slow_at) if self._slow else 1.0,
            "conditions": self._conditions.look(timing),
            "estimator": {
                "sigma": attitude_sigma(estimate) if estimate.is_filtering else None,
                "bias": estimate.bias if estimate.is_filtering else None,
                "blind": estimate.is_blind,
                "rejected": estimate.rejected,
                "fix_age": state.sensors.fix_age,
            },
            "orbit": None,
        }
        self._slow_at, self._slow_t = now, flight.t
        if flight.orbit:
            orbit, scenario = flight.orbit.described_at(flight.t), flight.scenario
            engine, station = scenario.true_engine, flight.navigator and flight.navigator.station
            slow["orbit"] = orbit | {
                "delta_v": state.sensors.delta_v,
                "propellant": engine and orbit["mass"] - engine.dry_mass(scenario.true_spacecraft.mass),
                "keeping": {"offset": station.offset, "band": station.band} if station else None,
            }
            site = tracker.site if tracker.first == Kind.GROUND else None
            slow["sky"] = {"sun": navigation.sun, "earth": navigation.earth, "site": site}
        return slow


def _driver_states(sensors: Sensors) -> list[Json]:
    """What is not measured is NaN, which is sent as null."""
    return [
        {"wheel": number, "fault": FAULT_TEXTS[reading.fault]}
        | {name: getattr(reading, name) for name in ("age", "bus_voltage", "temperature", "starting")}
        for number, reading in enumerate(sensors.wheels, 1)
        if reading.has_driver
    ]

"""What the loop tells the server beside its rows. It is read between ticks, so it is raw numbers."""

import math
from itertools import islice

from controller.executive.executive import Executive
from firmware_iface.common import wording
from firmware_iface.messages import FAULT_TEXTS, Readings
from hil.console.conditions import stored_momentum
from hil.flight.loop import Flight
from hil.judge.target import Line
from hil.system.aliases import Json

_MOST_UPCOMING = 3
_SLOW_EVERY = 0.5  # s on the wall clock


class StatusReader:
    def __init__(self, flight: Flight) -> None:
        self._flight = flight
        self._judged = flight.judge.state
        self._sensors = flight.chain.software.sensors
        self._status = flight.chain.software.status
        self._slow: Json = {}
        self._slow_at = -math.inf  # on the wall clock
        self._slow_t = -math.inf  # in the run

    def read(self, now: float, is_paused: bool) -> Json:
        flight = self._flight
        executive = self._flight.chain.executive
        monitors = self._judged.monitors
        readings = flight.chain.state.readings
        queue = executive.burn_queue
        burn = flight.chain.state.controller.burn
        if flight.t > self._slow_t and (is_paused or now >= self._slow_at + _SLOW_EVERY):
            self._slow = self._read_slowly(now)
        slew = {"t": monitors.acquisition.began, "angle": monitors.acquisition.first_error}
        next_burn = {"ignition": burn.ignition, "size": burn.size, "gained": burn.gained, "lit": burn.was_lit}
        estimate = self._status.attitude
        tuning = executive.tuning if isinstance(executive, Executive) else None
        elevation = flight.judge.site_elevation
        least = self._judged.target.site.min_elevation
        tracked = self._judged.target.first
        return self._slow | {
            "t": flight.t,
            "mode": executive.mode,
            "attitude": self._sensors.body.attitude if math.isnan(estimate[0]) else estimate,
            "target": flight.judge.target_attitude,
            "pointing": monitors.was_pointing,
            "tracking": Line(tracked).name.lower() if tracked else None,
            "aimed_for_burn": bool(self._judged.aimed_burn),
            "slew": slew if monitors.was_pointing and monitors.figures.is_slewing else None,
            "momentum": stored_momentum(flight),
            "capacity": monitors.capacity,
            "gains": {name: getattr(tuning, name, None) for name in ("k1", "k2", "k3")},
            "bandwidth": tuning and tuning.bandwidth,
            "healthy": [index + 1 for index in flight.chain.healthy],
            "coasting": [math.isnan(wheel.voltage) for wheel in flight.chain.state.commands.wheels],
            "drivers": _driver_states(readings),
            "currents": [reading.current for reading in readings.wheels],
            "sensor_overdue": readings.body.attitude_overdue if flight.scenario.sensor.link else None,
            "burns": [each.t for each in queue.burns] if queue else [],
            "next_burn": next_burn if queue and queue.burns else None,
            "maneuvering": flight.maneuvers.is_under_way,
            "site": None if elevation is None else {"elevation": elevation, "hidden": elevation <= least},
        }

    def _read_slowly(self, now: float) -> Json:
        flight = self._flight
        status = self._status
        sensors = self._sensors.body
        awaited = [(None, words) for words in islice(flight.script.awaited(), _MOST_UPCOMING)]
        upcoming = [*awaited, *sorted(flight.entries_left(_MOST_UPCOMING))[:_MOST_UPCOMING]]
        estimate = flight.chain.state.controller.estimate
        is_filtering = not math.isnan(status.attitude_sigma)
        slow: Json = {
            "timing": flight.timing(),
            "actual_pace": (flight.t - self._slow_t) / (now - self._slow_at) if self._slow else 1.0,
            "upcoming": [{"t": t, **wording.as_json(words)} for t, words in upcoming],
            "estimator": {
                "sigma": status.attitude_sigma if is_filtering else None,
                "bias": status.gyro_bias if is_filtering else None,
                "blind": status.is_blind,
                "unknown": estimate.awaits_fix or estimate.is_lost,
                "rejected": max(estimate.rejected, estimate.sun.rejected, estimate.field.rejected),
                "fix_age": sensors.fix_age if flight.scenario.sensor.tracker else None,
            },
            "orbit": None,
        }
        self._slow_at = now
        self._slow_t = flight.t
        if flight.judge.orbit:
            orbit = flight.judge.orbit.now()
            scenario = flight.scenario
            navigator = flight.maneuvers.navigator
            engine = scenario.true_engine
            station = navigator and navigator.station
            slow["orbit"] = {
                **orbit,
                "delta_v": sensors.delta_v,
                "propellant": engine and orbit["mass"] - engine.dry_mass(scenario.true_spacecraft.mass),
                "keeping": {"offset": station.offset, "band": station.band} if station else None,
            }
            site = self._judged.target.site.place if self._judged.target.first == Line.GROUND else None
            slow["sky"] = {"sun": sensors.navigation.sun, "earth": sensors.navigation.earth, "site": site}
        return slow


def _driver_states(readings: Readings) -> list[Json]:
    """Returns each driver's readings. What is not measured is NaN, which is sent as null."""
    return [
        {"wheel": number, "fault": FAULT_TEXTS[reading.fault]}
        | {name: getattr(reading, name) for name in ("age", "bus_voltage", "temperature", "starting")}
        for number, reading in enumerate(readings.wheels, 1)
        if reading.has_driver
    ]

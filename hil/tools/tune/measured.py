"""The margins of outside software, measured in simulated flight, as its law cannot be read.

A small sweep d, through every frequency, is added to its commands c about one axis. The open loop is -C/(C + D), once
the same flight without the sweep has been taken off. The flight is made ever longer, with the sweep's size and sign
changed, until two in a row give the same margins.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_iface.common.aliases import Array
from firmware_iface.common.records import as_array, blank
from firmware_iface.messages import Mode
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from hil.scenario.schema import Scenario
from hil.software.session import Session
from hil.software.tick import Injection
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.tools.at_rest import first_sensors, undisturbed
from hil.tools.tune import links
from hil.tools.tune.margins import Margins, margins_of
from plant.vectors import to_body

_LENGTHS = [
    2**power for power in range(9, 22)
]  # ticks. The sweep begins after a quarter of them, and takes an eighth
# The angle to aim for in rad, and the largest sweep as a share of the wheels' limit. The second pair gets past a dead
# band, and the third stays under a low limit of the software's own.
_SIZES = ((1e-2, 0.02), (5e-2, 0.2), (1e-4, 2e-4))
_LONGEST_START = 300.0  # s that the software may take to answer at all
_DIED_AWAY = 0.03  # of the command's peak
_CREEPING = 1e-3  # of the angle's peak: a smaller one may be rounding
_GROWTH = 1.002  # of the angle, in a quarter of the record
_MOST_CREEPING = 4  # flights in a row
_RUNAWAY = 30.0  # times the sweep, which a loop with 2° of margin stays within
_LEAST_SWINGS = 6  # changes of sign in a quarter of the record, to tell that they do not shrink
_MOST_TRIES = 6  # flights in which the answer died away
_SAME_PHASE = math.radians(0.7)
_SAME_RATIO = 0.015
_AMPLE_GAIN = 50.0  # no margin is looked for where the loop's gain is over this
_LEAST_CYCLES = 2  # in the record, at the lowest frequency
_POINTS = 2000
_LIMITS = {"torque": "top_torque", "voltage": "max_voltage", "speed": "top_speed"}

_UNSTABLE = (
    "its answer to a small signal grew, or never died away, so the loop is unstable or switches to and fro"
)
_SILENT = "it did not answer a small turn at all"
_NOT_LINEAR = "its answer was not in proportion to the signal, so it has no margins in the usual sense"


class _NotMeasured(Exception):
    def __init__(self, trouble: str, is_unstable: bool) -> None:
        self.trouble = trouble
        self.is_unstable = is_unstable


@dataclass(frozen=True)
class MeasuredAxis:
    direction: Array  # in body axes
    margins: Margins  # NaN if they could not be measured
    frequencies: Array
    loop: NDArray[np.complex128]
    trouble: str = ""

    @property
    def name(self) -> str:
        nearest = np.abs(self.direction).argmax()
        if abs(self.direction[nearest]) > 0.99:
            return "xyz"[nearest]
        return "({:.2f}, {:.2f}, {:.2f})".format(*self.direction.round(2) + 0.0)

    @property
    def reaches_low_enough(self) -> bool:
        """Whether no nearer gain margin can lie below its lowest frequency, as an integral's would."""
        gain = self.margins.gain_margin
        return bool(abs(self.loop[0]) > min(max(gain, 1 / gain), _AMPLE_GAIN))


class _Record(NamedTuple):
    """Of a flight, with a row for each tick."""

    commands: Array
    rates: Array


class _Flights:
    """Flies the spacecraft on its target."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.software
        quiet = undisturbed(links.for_proof(scenario))
        first = first_sensors(quiet)
        attitude = tuple(first["target"].tolist())
        rate = to_body(attitude, tuple(first["target_rate"]))
        start: Json = {"angle": None, "euler": None, "attitude": attitude, "rate": rate}
        if scenario.axes == 1:
            start = {"angle": scenario.target.angle, "rate": 0.0}
        self._scenario = quiet.changed(initial=start)
        self._commands_torque = scenario.software.output == "torque"
        self._without_signal: dict[int, _Record] = {}
        self.period = 1 / scenario.controller.rate
        self.speed = float(np.abs(scenario.initial.wheel_speed).max())
        wheels = scenario.believed_wheels
        self.wheel_axes = np.array([wheel.axis for wheel in wheels])
        self.limit = min(float(getattr(wheel, _LIMITS[scenario.software.output])) for wheel in wheels)

    def answer(self, direction: Array, signal: Array) -> tuple[Array, Array]:
        """Returns what the signal changes about that direction on each tick: the software's command, and the angle."""
        count = len(signal)
        if count not in self._without_signal:
            self._without_signal[count] = self._fly(np.zeros((count, len(self.wheel_axes))))
        added = np.outer(signal, np.linalg.pinv(self.wheel_axes.T) @ direction)
        commands, rates = (now - then for now, then in zip(self._fly(added), self._without_signal[count]))
        return commands @ self.wheel_axes @ direction, np.cumsum(
            rates @ direction[-rates.shape[1] :]
        ) * self.period

    def _fly(self, added: Array) -> _Record:
        scenario = self._scenario.changed(duration=(len(added) - 1) * self.period)
        flight = Flight(scenario, FreeRunning())
        assert flight.chain.outside
        state = flight.chain.outside.state
        state.injections = blank(Injection, added.size)
        log = as_array(state.injections).reshape(added.shape)
        log["signal"] = added
        rates: list[Array] = []
        picked = [name.startswith("rate") for name in scenario.columns]
        with flight.connected():
            summary = flight.fly(RowsOnly(lambda rows: rates.append(rows[:, picked])))
        flight.pass_on_signal()
        if flight.software_error:
            raise flight.software_error
        if state.sensors.mode == Mode.SAFE or not summary["complete"]:
            raise _NotMeasured(summary["failures"][0], False)
        commands = (
            log["command"] if self._commands_torque else log["command"] - self._answer_to_wheels(log["speed"])
        )
        return _Record(np.where(np.isfinite(commands), commands, 0.0), np.concatenate(rates))

    @cached_property
    def _on_target(self) -> Json:
        """The sensors on the first tick of every flight."""
        return first_sensors(self._scenario)

    def _answer_to_wheels(self, speeds: Array) -> Array:
        """Returns its commands for these wheel speeds alone. That part of a voltage or a speed is to stay closed."""
        still = self._on_target
        with Session(self._scenario) as session:
            ticks = (
                {"t": still["t"] + number * self.period, "wheel_speed": each}
                for number, each in enumerate(speeds)
            )
            return np.array([session.step(still | each)[0]["wheel"] for each in ticks])


def measure(scenario: Scenario) -> list[MeasuredAxis]:
    """Returns the margins about each principal axis that the wheels can turn, with the other axes' loops closed."""
    if not scenario.believed_wheels:
        raise InputError(
            "spacecraft.has_wheels: tune adds its signal to the wheels' commands, and there are none"
        )
    flights = _Flights(scenario)
    if scenario.axes == 3 and scenario.is_turned_by_wheels:
        directions = np.linalg.eigh(scenario.true_spacecraft.tensor)[1].T
    else:
        _, spans, directions = np.linalg.svd(flights.wheel_axes, full_matrices=False)
        directions = directions[spans > 0.05]
    in_order = sorted(directions, key=lambda direction: int(np.abs(direction).argmax()))
    return [_measure_axis(flights, each * np.sign(each[np.abs(each).argmax()])) for each in in_order]


def _measure_axis(flights: _Flights, direction: Array) -> MeasuredAxis:
    errors = []
    for angle, share in _SIZES:
        try:
            return _repeated(_measurements(flights, direction, angle, share * flights.limit))
        except _NotMeasured as error:
            errors.append(error)
    clearest = next((error for error in errors if error.trouble == _NOT_LINEAR), errors[0])
    unknown = Margins(
        False if clearest.is_unstable else None, math.nan, math.nan, math.nan, math.nan, flights.speed
    )
    return MeasuredAxis(direction, unknown, np.zeros(0), np.zeros(0, complex), clearest.trouble)


def _repeated(measurements: Iterator[MeasuredAxis]) -> MeasuredAxis:
    """Returns a measurement that agrees with the one before it: the first that reaches low enough, or else the last."""
    earlier = agreed = None
    for _, found in zip(range(_MOST_TRIES), measurements):
        if earlier and _agree(earlier.margins, found.margins):
            agreed = found
            if found.reaches_low_enough:
                break
        earlier = found
    if not agreed:
        raise _NotMeasured(_NOT_LINEAR if earlier else _UNSTABLE, not earlier)
    return agreed


def _measurements(
    flights: _Flights, direction: Array, angle: float, largest: float
) -> Iterator[MeasuredAxis]:
    """Yields the margins of each ever longer flight in which the answer has died away."""
    size = largest / 100
    creeping = 0
    kept_swinging = False
    for number, count in enumerate(_LENGTHS):
        start, span = count // 4, count // 8
        signal = np.zeros(count)
        signal[start : start + span] = (
            size * (1.0, -0.6)[number % 2] * np.cos(math.pi / 2 * np.arange(span) ** 2 / span)
        )
        command, turn = (each[start:] for each in flights.answer(direction, signal))
        peak, widest = np.abs(command).max(), np.abs(turn).max()
        before, last = np.abs(command).reshape(4, -1).max(axis=1)[2:]
        turn_before, last_turn = np.abs(turn).reshape(4, -1).max(axis=1)[2:]
        swings = np.count_nonzero(np.diff(command[-len(command) // 4 :] > 0))
        if not peak and start * flights.period > _LONGEST_START:
            raise _NotMeasured(_SILENT, False)
        keeps_swinging = bool(last >= max(before, _DIED_AWAY * peak) and swings >= _LEAST_SWINGS)
        # An integral of the wrong sign hardly shows in the command, while the angle creeps away.
        creeps = last_turn > max(_GROWTH * turn_before, _CREEPING * widest)
        has_died_away = last < _DIED_AWAY * peak
        creeping = creeping + 1 if has_died_away and creeps else 0
        if peak > _RUNAWAY * size or (keeps_swinging and last > peak / 2) or creeping == _MOST_CREEPING:
            raise _NotMeasured(_UNSTABLE, True)
        if keeps_swinging and kept_swinging:  # and has not grown, so rounding or a dead band does that
            raise _NotMeasured(_NOT_LINEAR, False)
        kept_swinging = keeps_swinging
        if has_died_away and not creeps:
            yield _from_record(direction, command, signal[start:], flights)
        size = min(abs(signal[start]) * angle / 2 / max(widest, 1e-300), largest)


def _from_record(direction: Array, command: Array, signal: Array, flights: _Flights) -> MeasuredAxis:
    count = len(command)
    taper = np.ones(count)  # an integral's slow tail would otherwise end in a step
    taper[count // 2 :] = np.cos(np.linspace(0, math.pi / 2, count - count // 2)) ** 2
    commanded, given = (np.fft.rfft(each * taper, 8 * count) for each in (command, command + signal))
    known = np.linspace(0, math.pi / flights.period, len(given))

    def response(frequency: ArrayLike) -> NDArray[np.complex128]:
        place = np.asarray(frequency, float) / known[1]
        below = np.minimum(place.astype(int), len(known) - 2)
        top, bottom = (
            each[below] + (place - below) * (each[below + 1] - each[below]) for each in (commanded, given)
        )
        return np.asarray(-top / bottom)

    grid = np.geomspace(_LEAST_CYCLES * math.tau / (count * flights.period), known[-1], _POINTS)
    return MeasuredAxis(direction, margins_of(response, grid, flights.speed), grid, response(grid))


def _agree(first: Margins, second: Margins) -> bool:
    return (
        abs(first.phase_margin - second.phase_margin) < _SAME_PHASE
        and math.isclose(first.crossover, second.crossover, rel_tol=_SAME_RATIO)
        and math.isclose(first.gain_margin, second.gain_margin, rel_tol=_SAME_RATIO)
    )

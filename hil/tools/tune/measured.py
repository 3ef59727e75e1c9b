"""The margins of outside software, measured in simulated flight, as its law cannot be read.

A small signal d, which dies away, is added to its commands c about one axis. The wheels get u = c + d, and the open
loop is -C/U. The same flight without the signal is taken off both. The flight is made ever longer, with the signal's
size and sign changed, until two in a row give the same margins.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_iface.common.aliases import Array
from firmware_iface.common.records import as_array
from firmware_iface.messages import Mode
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from hil.scenario.schema import Scenario
from hil.system.aliases import Json
from hil.system.errors import InputError
from hil.tools.at_rest import first_sensors, undisturbed
from hil.tools.tune import links
from hil.tools.tune.margins import Margins, margins_of
from plant.vectors import to_body

_LENGTHS = [2**power for power in range(9, 19)]  # ticks. The signal begins after a quarter of them
_SIGNAL_LASTS = 1 / 64  # of the flight, as a time constant
# The angle to aim for in rad, and the largest signal as a share of the wheels' limit. The second gets past a dead band.
_SIZES = ((2e-3, 0.01), (5e-2, 0.2))
_LONGEST_START = 300.0  # s that the software may take to answer at all
_DIED_AWAY = 0.03  # of the peak
_RUNAWAY = 30.0  # times the signal, which a loop with 2° of margin stays within
_LEAST_SWINGS = 6  # changes of sign in a quarter of the record, to tell that they do not shrink
_MOST_TRIES = 4  # flights that died away, and did not agree
_SAME_PHASE = math.radians(0.7)
_SAME_RATIO = 0.015
_AMPLE_GAIN = 30.0  # a larger margin rests on so faint an answer that rounding shows in it
_LEAST_CYCLES = 2  # in the record, at the lowest frequency
_POINTS = 2000

_UNSTABLE = (
    "its answer to a small signal grew, or never died away, so the loop is unstable or switches to and fro"
)
_SILENT = "it did not answer a small turn at all"
_NOT_LINEAR = "its answer was not in proportion to the signal, so it has no margins in the usual sense"


class _NotMeasured(Exception):
    pass


@dataclass(frozen=True)
class MeasuredAxis:
    direction: Array  # in body axes
    margins: Margins  # NaN, and not stable, if they could not be measured
    frequencies: Array
    loop: NDArray[np.complex128]
    trouble: str = ""

    @property
    def name(self) -> str:
        nearest = np.abs(self.direction).argmax()
        if abs(self.direction[nearest]) > 0.99:
            return "xyz"[nearest]
        return "({:.2f}, {:.2f}, {:.2f})".format(*self.direction.round(2) + 0.0)


class _Flights:
    """Flies the spacecraft on its target, and keeps the commands and the rate of each tick."""

    def __init__(self, scenario: Scenario) -> None:
        assert scenario.software
        quiet = undisturbed(links.for_proof(scenario))
        first = first_sensors(quiet)
        attitude = tuple(first["target"].tolist())
        start: Json = {
            "angle": None,
            "euler": None,
            "attitude": attitude,
            "rate": to_body(attitude, tuple(first["target_rate"])),
        }
        if scenario.axes == 1:
            start = {"angle": scenario.target.angle, "rate": 0.0}
        self._scenario = quiet.changed(initial=start)
        self._without_signal: dict[int, tuple[Array, Array]] = {}
        self.period = 1 / scenario.controller.rate
        self.speed = float(np.abs(scenario.initial.wheel_speed).max())
        wheels = scenario.believed_wheels
        self.wheel_axes = np.array([wheel.axis for wheel in wheels])
        limit = {"torque": "top_torque", "voltage": "max_voltage", "speed": "top_speed"}[
            scenario.software.output
        ]
        self.limit = min(float(getattr(wheel, limit)) for wheel in wheels)

    def answer(self, direction: Array, signal: Array) -> tuple[Array, Array]:
        """Returns what the signal changes about that direction, on each tick: the software's command, and the angle."""
        count = len(signal)
        if count not in self._without_signal:
            self._without_signal[count] = self._fly(np.zeros((count, len(self.wheel_axes))))
        added = np.outer(signal, np.linalg.pinv(self.wheel_axes.T) @ direction)
        commands, rates = (now - then for now, then in zip(self._fly(added), self._without_signal[count]))
        return commands @ self.wheel_axes @ direction, np.cumsum(rates @ direction) * self.period

    def _fly(self, added: Array) -> tuple[Array, Array]:
        flight = Flight(self._scenario.changed(duration=(len(added) - 1) * self.period), FreeRunning())
        assert flight.chain.outside
        state = flight.chain.outside.state
        values = as_array(state.actuators.wheels)["value"]
        commands, rates = np.zeros_like(added), np.zeros((len(added), 3))

        def add_signal() -> None:
            commands[state.tick] = np.where(np.isfinite(values), values, 0.0)
            rates[state.tick] = state.sensors.body.rate
            np.add(values, added[state.tick], out=values)

        flight.chain.outside.after_reply = add_signal
        with flight.connected():
            summary = flight.fly(RowsOnly(len))
        flight.pass_on_signal()
        if flight.software_error:
            raise flight.software_error
        if state.sensors.mode == Mode.SAFE or not summary["complete"]:
            raise _NotMeasured(summary["failures"][0])
        return commands, rates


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
    troubles = []
    for angle, share in _SIZES:
        try:
            earlier = None
            for tries, found in enumerate(_measurements(flights, direction, angle, share * flights.limit)):
                if earlier and _agree(earlier.margins, found.margins):
                    return found
                if tries == _MOST_TRIES:
                    break
                earlier = found
            troubles.append(_NOT_LINEAR if earlier else _UNSTABLE)
        except _NotMeasured as error:
            troubles.append(str(error))
    unknown = Margins(False, math.nan, math.nan, math.nan, math.nan, flights.speed)
    return MeasuredAxis(direction, unknown, np.zeros(0), np.zeros(0, complex), troubles[0])


def _measurements(
    flights: _Flights, direction: Array, angle: float, largest: float
) -> Iterator[MeasuredAxis]:
    """Yields the margins of each ever longer flight in which the answer has died away."""
    size = largest / 100
    for number, count in enumerate(_LENGTHS):
        start = count // 4
        signal = np.zeros(count)
        signal[start:] = (
            size * (1.0, -0.6)[number % 2] * np.exp(-np.arange(count - start) / (_SIGNAL_LASTS * count))
        )
        command, turn = (each[start:] for each in flights.answer(direction, signal))
        signal = signal[start:]
        peak = np.abs(command).max()
        *_, before, last = np.array_split(command, 4)
        if not peak and start * flights.period > _LONGEST_START:
            raise _NotMeasured(_SILENT)
        if peak > _RUNAWAY * size:
            raise _NotMeasured(_UNSTABLE)
        if np.abs(last).max() < _DIED_AWAY * peak:
            yield _from_record(direction, command, signal, flights.period, flights.speed)
        elif (
            np.abs(last).max() >= np.abs(before).max()
            and np.count_nonzero(np.diff(last > 0)) >= _LEAST_SWINGS
        ):
            raise _NotMeasured(_UNSTABLE)
        # A signal that lasts twice as long turns the body up to four times as far.
        size = min(abs(signal[0]) * angle / 2 / max(np.abs(turn).max(), 1e-300), largest)


def _from_record(
    direction: Array, command: Array, signal: Array, period: float, speed: float
) -> MeasuredAxis:
    count = len(command)
    taper = np.ones(count)  # an integral's slow tail would otherwise end in a step
    taper[count // 2 :] = np.cos(np.linspace(0, math.pi / 2, count - count // 2)) ** 2
    padded = 16 * count
    commanded, given = (np.fft.rfft(each * taper, padded) for each in (command, command + signal))
    known = np.fft.rfftfreq(padded, period) * math.tau
    response = partial(_between, known, commanded, given)
    grid = np.geomspace(_LEAST_CYCLES * math.tau / (count * period), known[-1], _POINTS)
    return MeasuredAxis(direction, margins_of(response, grid, speed), grid, response(grid))


def _between(
    known: Array, commanded: NDArray[np.complex128], given: NDArray[np.complex128], frequency: ArrayLike
) -> NDArray[np.complex128]:
    at = np.asarray(frequency, float)
    return np.asarray(-np.interp(at, known, commanded) / np.interp(at, known, given))


def _agree(first: Margins, second: Margins) -> bool:
    gains = first.gain_margin, second.gain_margin
    return (
        abs(first.phase_margin - second.phase_margin) < _SAME_PHASE
        and math.isclose(first.crossover, second.crossover, rel_tol=_SAME_RATIO)
        and math.isclose(*gains, rel_tol=_SAME_RATIO if min(gains) < _AMPLE_GAIN else 0.5)
    )

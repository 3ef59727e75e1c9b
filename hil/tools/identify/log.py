"""One wheel's signals, in SI."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array
from hil.tools.identify.logs.choosing import Chosen

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Uncertainty:
    """The 1σ of errors that are common to every row, so that no scatter shows them."""

    voltage_scale: float = 0.0
    current_scale: float = 0.0
    voltage_offset: float = 0.0  # V
    current_offset: float = 0.0  # A
    timing: float = 0.0  # s, of the current against the other signals


@dataclass(frozen=True)
class Taken:
    """How a column of a file was read."""

    signal: str
    column: str
    unit: str
    conversion: str


@dataclass
class Log:
    """What was not logged is NaN."""

    t: Array
    voltage: Array
    current: Array
    speed: Array
    coasting: Mask | None = None  # None if the log does not say
    body_rate: Array | None = None  # about the wheel's axis, if the stator really turned
    lags: tuple[int, ...] = (0, 1, 2)  # by how many rows the current may trail its voltage
    # Only if a driver held the current: the share of the time since the last row for which this row's had flowed.
    held_for: Array | None = None
    is_averaged: bool = False  # a held current and its voltage are means since the last row
    is_broadcast: bool = False  # its samples may be older than their times say
    angle: Array | None = None
    hall_step: float = 0.0  # rad, if the speed comes from Hall sensors
    is_edge_timed: bool = True  # False if a PLL follows their steps, which adds no delay of its own
    expected: tuple[float, float] = (0.0, 0.0)  # the lag and the dead band, unless the log shows others
    uncertainty: Uncertainty = Uncertainty()
    notes: list[str] = field(default_factory=list)
    may_be_smoothed: bool = False  # by its logger, from one row to the next
    is_from_angle: bool = False  # the speed is the angle's rate, which has no lag
    taken: list[Taken] = field(default_factory=list)
    columns: Chosen = field(
        default_factory=dict
    )  # of a table, so that a refusal can give the flag that settles it

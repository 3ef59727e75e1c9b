"""Watching a signal on every tick, for a command that waits for it."""

import ctypes
import math
from collections.abc import Sequence

from firmware_iface.common.aliases import Array
from firmware_iface.common.compiling import compiled_apart
from firmware_iface.common.records import Record
from hil.scenario.entries import Condition

_ROUNDING = 1e-6  # of a tick


class SignalWatch(Record):
    values: Sequence[float]  # the memory of the block of rows, from the signal's first value on
    stride: int  # from one row's value to the next
    sign: float  # 1 if its size must be below the limit, and -1 if above
    limit: float
    lasting: float  # s from the first tick that meets it to the last, as the command comes a tick after that

    is_armed: bool
    since: float  # infinite while it is not met
    is_met: bool
    nearest: float  # the least that its size has been, times the sign

    def __init__(self, condition: Condition, column: Array, period: float) -> None:
        """`column` lies in the block of rows, which must outlive this."""
        self.stride = column.strides[0] // column.itemsize
        memory = ctypes.c_double * (self.stride * (len(column) - 1) + 1)
        self.values = memory.from_address(column.ctypes.data)  # type: ignore[assignment]
        self.sign = 1.0 if condition.above is None else -1.0
        self.limit = (condition.below or math.inf) if condition.above is None else condition.above
        self.lasting = condition.lasting - period * (1 + _ROUNDING)
        self.nearest = math.inf

    def arm(self, is_armed: bool) -> None:
        self.is_armed = is_armed
        self.since = math.inf
        self.is_met = False


# A unit of its own, as it reads as plain floats what its caller has written as records.
@compiled_apart()
def watch_signals(watches: Sequence[SignalWatch], row: int, t: float) -> bool:
    """Looks at a row that has just been filled. Returns whether any of the conditions is now met."""
    is_any_met = False
    for watch in watches:
        if watch.is_armed:
            size = watch.sign * abs(watch.values[row * watch.stride])
            if size < watch.nearest:
                watch.nearest = size
            watch.since = min(watch.since, t) if size < watch.sign * watch.limit else math.inf
            watch.is_met = t - watch.since >= watch.lasting
            is_any_met |= watch.is_met
    return is_any_met

"""When a frame that a device sends at a steady rate really came."""

from collections import deque
from itertools import pairwise
from statistics import median

_DRIFT = 1.002  # so that an estimate that has got ahead of the frames falls back to them


class Broadcast:
    """Some adapters date a frame only when it is read, up to a period late. Its rhythm then dates it better."""

    def __init__(self) -> None:
        self.stamps: deque[float] = deque(maxlen=50)
        self.came_at = 0.0  # the newest
        self._beats: deque[float] = deque(maxlen=1000)  # when each came, going by the rhythm

    @property
    def period(self) -> float:
        """The time between broadcasts, or 0 until it is known.

        It is right only while the link is read without a pause.
        """
        return median(b - a for a, b in pairwise(self.stamps)) if len(self.stamps) > 1 else 0.0

    def hear(self, stamp: float, unread_span: tuple[float, float]) -> None:
        self.stamps.append(stamp)
        last_read, this_read = unread_span
        beats = self._beats
        if stamp < this_read or len(beats) < 2:  # it was stamped as it came, or there is no rhythm yet
            self.came_at = stamp
            beats.append(stamp)
            return
        period = (beats[-1] - beats[0]) / (len(beats) - 1)
        beats.append(min(max(beats[-1] + _DRIFT * period, last_read), stamp))
        self.came_at = max(beats[-1], stamp - period)  # or another would have come since

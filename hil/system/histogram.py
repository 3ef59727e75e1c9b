import math
from bisect import bisect_left
from itertools import accumulate

_SHORTEST = 1e-8  # s
_GROWTH = math.log(1.01)


class Histogram:
    """Percentiles of durations to 1%, in constant memory."""

    def __init__(self) -> None:
        self._counts = [0] * 2600
        self._is_empty = True
        self.longest = 0.0

    def add(self, seconds: float) -> None:
        index = int(math.log(seconds / _SHORTEST) / _GROWTH) if seconds > _SHORTEST else 0
        self._counts[min(index, len(self._counts) - 1)] += 1
        self._is_empty = False
        if seconds > self.longest:
            self.longest = seconds

    def quantile(self, fraction: float) -> float:
        totals = list(accumulate(self._counts))
        return min(
            _SHORTEST * math.exp((bisect_left(totals, fraction * totals[-1]) + 1) * _GROWTH), self.longest
        )

    def percentiles(self, name: str) -> dict[str, float]:
        """Returns the median, the 99th percentile and the most. With no duration added, it returns none of them."""
        figures = {"p50": self.quantile(0.5), "p99": self.quantile(0.99), "max": self.longest}
        return {} if self._is_empty else {f"{name}_{key}": value for key, value in figures.items()}

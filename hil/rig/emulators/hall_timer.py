"""How a Rocket Lab wheel times its speed from the edges of its Hall sensors."""

import math
from collections import deque

_UNEVENNESS = 0.02  # of a step, by which a sensor or a magnet is out of place. Assumed


class HallTimer:
    def __init__(self, pole_pairs: int, angle: float, speed: float) -> None:
        self._per_turn = 6 * pole_pairs
        self._step = math.tau / self._per_turn
        self._times: deque[float] = deque(maxlen=self._per_turn + 1)  # of the edges since the last reversal
        self._direction = 0
        self._t = -1.0  # a wheel that starts at speed has been turning for a while
        self._angle = angle - speed
        self._count = self._count_at(self._angle)
        self.follow(0.0, angle)

    def _edge(self, number: int) -> float:
        """Returns the angle of the edge between the count `number` and the one below it."""
        return self._step * (number - 0.5 + _UNEVENNESS * math.sin(2.4 * (number % self._per_turn)))

    def _count_at(self, angle: float) -> int:
        count = round(angle / self._step)
        return count - (angle < self._edge(count)) + (angle >= self._edge(count + 1))

    def follow(self, t: float, angle: float) -> None:
        """Notes the edges that the shaft has passed on its way to this angle."""
        count = self._count_at(angle)
        direction = (count > self._count) - (count < self._count)
        if direction and direction != self._direction:
            self._times.clear()
            self._direction = direction
        for back in reversed(range(min(abs(count - self._count), self._per_turn + 1))):
            edge = self._edge(count - back if direction > 0 else count + back + 1)
            self._times.append(t - (t - self._t) * (angle - edge) / (angle - self._angle))
        self._t = t
        self._angle = angle
        self._count = count

    def speed(self, max_age: float) -> float:
        """Returns the mean speed over a turn, or over as many recent edges as the wheel prefers. With one, it is 0."""
        steps = sum(self._t - t <= max_age for t in self._times) - 1
        steps = steps - steps % 6 if steps >= 6 else min(steps, 3)
        span = self._times[-1] - self._times[-1 - steps] if steps > 0 else 0.0
        return self._direction * steps * self._step / span if span else 0.0

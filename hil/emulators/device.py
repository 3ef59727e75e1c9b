import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from plant.board import Board


class EmulatedDevice(ABC):
    """It hears and says bytes on a serial link, and frames on CAN."""

    @abstractmethod
    def receive(self, t: float, data: Any) -> list[Any]:
        """Returns its replies."""

    def tick(self, t: float) -> list[Any]:
        """Called every few milliseconds, and at `next_broadcast`. Returns what it sends unasked."""
        return []

    def take_news(self) -> list[str]:
        return []

    next_broadcast = math.inf

    def is_due(self, t: float, period: float) -> bool:
        if t < self.next_broadcast:
            return False
        self.next_broadcast = max(self.next_broadcast + period, t + period / 2)
        return True


class EmulatedDriver(EmulatedDevice):
    watchdog: ClassVar[float]  # s, as the device comes

    def __init__(self, board: Board, loop_rate: float) -> None:
        self.board, self.loop_rate = board, loop_rate
        self.node = board.wheel.node or 0

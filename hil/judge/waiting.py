"""The burns that have been asked for and have not ended, as the commands and the events tell."""

import math
from bisect import bisect_left, insort

from controller.commands import Command
from firmware_iface.events import Event

_SAME_TIME = 0.1  # s, within which `cancel` names a burn


def size_of(burn: Command) -> float:
    return math.hypot(*(burn.dv or burn.tnb or ()))


def time_of(burn: Command) -> float:
    return burn.time or 0.0


class WaitingBurns(list[Command]):
    """They are in order of time."""

    def obey(self, command: Command, is_first_lit: bool) -> None:
        """Takes in a `burn`, a `cancel` or a `cutoff` that was accepted."""
        first_unlit = int(is_first_lit)
        if command.do == "burn":
            insort(self, command, key=time_of)
        elif command.do == "cutoff":
            self.clear()
        elif (t := command.time) is None:
            del self[first_unlit:]
        else:
            after = bisect_left(self, t, first_unlit, key=time_of)
            neighbours = [time_of(burn) for burn in self[max(after - 1, first_unlit) : after + 1]]
            nearest = min(neighbours, key=lambda time: abs(time - t), default=math.inf)
            if abs(nearest - t) <= _SAME_TIME:
                del self[bisect_left(self, nearest, first_unlit, key=time_of)]

    def named_by(self, event: Event) -> int | None:
        """Returns the index of the burn that an event is about, if that is waiting."""
        planned = float(event.details.get("planned_t", math.inf))
        index = bisect_left(self, planned, key=time_of)
        return index if index < len(self) and self[index].time == planned else None

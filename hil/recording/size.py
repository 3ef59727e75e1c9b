"""How large a recording will be, before it is made."""

import math

from hil.scenario.schema import Scenario

_HUGE = 200e6  # bytes
_SENSIBLE = 20e6  # bytes
# Compressed, from recordings of the built-in scenarios. A number that never changes costs almost nothing.
_PER_TICK = 60  # bytes
_PER_NUMBER = 8  # bytes


def expected_bytes(scenario: Scenario) -> float:
    """Returns the recording's size, to within a factor of about two."""
    # /controller repeats the row's state. It adds the navigation, the field and the dipole.
    numbers = 1.5 * len(scenario.columns) + 6 * bool(scenario.orbit) + 7 * scenario.needs_sky
    numbers += 6 * scenario.needs_field + 3 * (scenario.senses_sun + scenario.estimates_from_field)
    numbers += 5 * len(scenario.connections)
    return (scenario.last_tick / scenario.ticks_per_row + 1) * (_PER_TICK + _PER_NUMBER * numbers)


def size_warning(scenario: Scenario) -> str:
    """Returns a warning if the recording would be huge, and otherwise nothing."""
    if (size := expected_bytes(scenario)) < _HUGE:
        return ""
    rate = scenario.controller.rate / scenario.ticks_per_row * _SENSIBLE / size
    decade = 10.0 ** math.floor(math.log10(rate))
    rate = decade * max(step for step in (1, 2, 5) if step == 1 or step * decade <= rate)
    smaller = expected_bytes(scenario.changed(record={"rate": rate}))
    cost = "; a run with a link cannot then be replayed" if scenario.connections else ""
    return (
        f"the recording will take about {_in_words(size)}. With --set record.rate={rate:g} it would take "
        f"{_in_words(smaller)}, and the verdict would still see every tick{cost}"
    )


def _in_words(size: float) -> str:
    rounded = float(f"{size:.2g}")
    return f"{rounded / 1e9:g} GB" if rounded >= 1e9 else f"{rounded / 1e6:g} MB"

"""The trip on tilt, from readings that the test sets."""

import math

import pytest

from controller.commands import Command
from firmware_iface.messages import fault_code
from hil.servos.checks import Findings
from hil.servos.findings import Problem
from tests.support import Scripted

TABLE = {"spacecraft.inertia": [30, 30, 30], "air_bearing.max_tilt": 0.3}


def hold(table, tilt, ticks=1, **more):
    """Tilts it about a level axis between x and y, after a turn about the vertical."""
    level, across = math.cos(tilt / 2), math.sin(tilt / 2)
    for _ in range(ticks):
        table.tick(attitude=(0.6 * level, 0.8 * across, 0.6 * across, 0.8 * level), **more)
    return [event.kind for event in table.events]


def test_it_trips_once_it_has_been_past_the_limit_for_the_persistence():
    table = Scripted(TABLE)
    assert hold(table, 0.299, 5) == hold(table, 0.301, 2) == []
    assert hold(table, 0.301) == hold(table, 0.301, 5) == ["trip", "safe"]
    assert table.trips[0].details == {"cause": "tilt"} and "mounting" not in table.trips[0].message


@pytest.mark.parametrize(
    ("settings", "more"), [(TABLE, {"awaits_fix": True}), ({"spacecraft.inertia": [30] * 3}, {})]
)
def test_it_needs_a_fix_and_an_air_bearing(settings, more):
    assert hold(Scripted(settings), 1.0, 5, **more) == []


def test_a_table_that_reads_upside_down_names_the_mounting():
    table = Scripted(TABLE)
    hold(table, 3.0, 3)
    assert "sensor.mounting" in table.trips[0].message


def test_it_trips_in_safe_and_again_after_a_reset_which_must_wait_for_it():
    table = Scripted(TABLE)
    hold(table, 0.0, commands=[Command(do="safe")])
    hold(table, 0.4, 5)
    hold(table, 0.4, commands=[Command(do="reset")])
    hold(table, 0.0, commands=[Command(do="reset")])
    assert hold(table, 0.4, 5) == ["command", "safe", "trip", "refused", "command", "reset", "trip", "safe"]


def test_another_fault_on_the_same_tick_keeps_its_own_cause():
    table = Scripted(TABLE)
    hold(table, 0.4, 2)
    hold(table, 0.4, faults=fault_code("the thrusters are gone"))
    assert [trip.details["cause"] for trip in table.trips] == ["driver_fault", "tilt"]


@pytest.mark.parametrize("wheel_count", [0, 8])
def test_there_is_room_for_every_finding_at_once(wheel_count):
    of_the_body = 2  # a device's fault, and the tilt
    assert len(Findings(wheel_count).slots) >= of_the_body + wheel_count * (len(Problem) - 4)

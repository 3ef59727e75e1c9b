"""From a flight on a virtual clock, through the messages that the loop sends, to the server's alarms and map."""

import math
from types import SimpleNamespace

import numpy as np
import orjson
import pytest

from firmware_iface.events import ALARMS, WARNING_KINDS
from hil.console import operator
from hil.console.alarms import RESPONSES, Alarms
from hil.console.conditions import condition
from hil.console.telemetry import Telemetry
from hil.flight.clock import Adjustable
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from tests.hil.console.test_operator import Outbox
from tests.support import VirtualTime, scenario

UNSTABLE = {"controller.k2": 20000, "duration": 10}


@pytest.fixture
def watched(monkeypatch):
    def fly(settings, name="slew", pace=5):
        """Returns the summary, and the server's state after each status."""
        loaded, time, outbox, states = scenario(settings, name), VirtualTime(), Outbox(), []
        monkeypatch.setattr(operator, "time", SimpleNamespace(monotonic=time.now))
        flight = Flight(loaded, Adjustable(loaded.controller.rate, time.now, time.sleep))
        flight.results.operator = operator.RemoteOperator(flight, outbox, armed=True)
        flight.clock.set_pace(pace)
        with flight.connected():
            summary = flight.fly(RowsOnly(len))
        telemetry = Telemetry(loaded)
        for message in orjson.loads(orjson.dumps(list(outbox), option=orjson.OPT_SERIALIZE_NUMPY)):
            if "rows" in message:
                telemetry.take_rows(message["rows"], message["status"])
                states.append(telemetry.state())
            elif "event" in message:
                telemetry.take_event(message["event"])
            else:
                telemetry.alarms.raise_event(message["alarm"])
        return summary, states

    return fly


def test_every_kind_of_warning_has_a_severity_and_an_action():
    assert {*ALARMS, *WARNING_KINDS} - {"warning"} <= RESPONSES.keys()


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("oscillating", UNSTABLE),
        ("saturated", {"initial": {"angle": 0, "wheel_speed": 480}, "disturbance.torque": 1}),
        ("clamped", {"commands": [{"at": 1, "do": "voltage", "voltage": 500}]}),
        ("refused", {"commands": [{"at": 1, "do": "reset"}]}),
        ("doubtful_input", {"initial.angle": 30}),
        ("near_limit", {"initial": {"angle": 0, "wheel_speed": 460}}),
        ("low_altitude", {"orbit.a": 6.5e6}),
    ],
)
def test_what_the_summary_warns_of_was_an_alarm_while_it_ran(watched, kind, settings):
    summary, states = watched({"duration": 10} | settings)
    warned = {each["kind"]: each["t"] for each in summary["warnings"]}
    raised = {alarm["name"]: alarm["t"] for alarm in states[-1]["alarms"]}
    assert kind in warned and warned.keys() - {"not_settled", "device"} <= raised.keys()


def test_a_sound_slew_raises_nothing(watched):
    assert watched({"duration": 30})[1][-1]["alarms"] == []


def test_an_oscillation_is_active_until_the_gains_are_mended(watched):
    mended = UNSTABLE | {"commands": [{"at": 2, "do": "gains", "k2": 200}]}
    for settings, active in ((UNSTABLE, True), (mended, False)):
        [alarm] = watched(settings)[1][-1]["alarms"]
        assert (alarm["kind"], alarm["active"], alarm["count"]) == ("oscillating", active, 1)


@pytest.mark.parametrize(
    ("first_lasts", "commands", "expected"),
    [
        (2, [], {"wheel_failed": None, "trip": None}),
        (2, [{"at": 6, "do": "reset"}], {"wheel_failed": False, "trip": False}),
        (60, [{"at": 6, "do": "reset"}], {"wheel_failed": None, "trip": False}),
        (2, [{"at": 6, "do": "reset"}, {"at": 7, "do": "safe"}], {"wheel_failed": False, "trip": False}),
    ],
)
def test_a_trip_or_a_lost_wheel_is_over_once_it_is_driven_again(watched, first_lasts, commands, expected):
    faults = [
        {"at": 1, "kind": "driver_fault", "wheel": 1, "duration": first_lasts},
        {"at": 2, "kind": "driver_fault", "wheel": 2, "duration": 2},
    ]
    settings = {"duration": 8, "faults": faults, "commands": commands, "expect": []}
    alarms = watched(settings, "three-axis")[1][-1]["alarms"]
    assert {alarm["name"]: alarm["active"] for alarm in alarms if alarm["name"] in expected} == expected
    [trip] = [alarm for alarm in alarms if alarm["name"] == "trip"]
    assert ("press Reset" in trip["action"]) == (not commands)


def test_an_acknowledged_alarm_is_listed_while_it_holds_and_stands_again_if_it_comes_back():
    alarms = Alarms([])

    def look(active, t):
        alarms.take_conditions([condition("key", 1.0, "saturated", f"full at {t}", active)], t)
        return [[(alarm["t"], alarm["message"]) for alarm in each] for each in alarms.listed().values()]

    assert look(True, 2) == [[(1, "full at 2")], []]
    assert alarms.acknowledge(1) == "full at 2" and not alarms.acknowledge(1)
    assert look(True, 3) == [[], [(1, "full at 3")]]
    assert look(False, 4) == look(False, 5) == [[], []]
    assert look(True, 6) == [[(6, "full at 6")], []]


def test_a_flood_of_cautions_never_pushes_out_a_trip():
    alarms = Alarms([])
    for number, kind in enumerate(["trip", *["warning"] * 300]):
        alarms.raise_event({"t": 0.0, "kind": kind, "message": str(number)})
    standing = alarms.listed()["alarms"]
    assert len(standing) == 100 and standing[0]["severity"] == "critical"


def test_the_map_of_an_equatorial_orbit_at_the_equinox(watched):
    orbit = {"a": 7e6, "epoch": "2027-03-20T20:25:00"}
    settings = {"orbit": orbit, "controller.rate": 10, "duration": 20, "initial.angle": 0}
    ground = watched(settings)[1][0]["ground"]
    lap = math.tau * math.sqrt(7e6**3 / 3.986004418e14)
    # At 20:25 UTC the mean Sun is over 126.25° W, and in March the true one is 7.4 minutes behind it.
    assert np.degrees(ground["sun"]) == pytest.approx([-124.4, 0], abs=0.1)
    assert ground["ahead"][0] == pytest.approx(ground["sun"], abs=0.01)
    assert ground["ahead"][-1][0] - ground["ahead"][0][0] == pytest.approx(-math.tau * lap / 86164, abs=1e-3)
    assert not ground["eclipse"]
    assert ground["changes_at"] == pytest.approx(lap * (0.5 - math.asin(6378 / 7000) / math.tau), abs=10)

"""What an operator types, and the unit that it is answered in."""

import math

import pytest

from firmware_iface.common import wording
from hil.console.validation import checked_command, checked_maneuver
from hil.report.units import DEGREES
from hil.system.errors import InputError
from tests.hil.console.test_app import Server
from tests.support import scenario

RPM = math.tau / 60
WHEEL = {"wheel.max_speed": "4648.6 rpm", "wheel.max_voltage": 11.9996, "wheel.back_emf": 0.01}


def refusal(flown, **request):
    with pytest.raises(InputError) as caught:
        checked_command(request, flown)
    return caught.value.message


@pytest.mark.parametrize(
    ("verb", "typed", "taken"),
    [
        ("speed", "4649 rpm", 4648.6 * RPM),
        ("speed", "-4649 rpm", -4648.6 * RPM),
        ("speed", "4648.7 rpm", 4648.6 * RPM),
        ("speed", "4648 rpm", 4648 * RPM),
        ("voltage", "12 V", 11.9996),
        ("voltage", 12, 11.9996),
    ],
)
def test_a_limit_as_it_is_shown_is_taken_as_the_limit(verb, typed, taken):
    flown = scenario(WHEEL)
    [wheel] = flown.believed_wheels
    value = checked_command({"do": verb, verb: typed}, flown)[verb]
    assert value == pytest.approx(taken, rel=1e-12)
    assert abs(value) <= (wheel.top_speed if verb == "speed" else wheel.max_voltage)


def test_each_wheel_gets_its_own_limit():
    tops = [486.77, 486.79, 500]
    wheels = [{"axis": [int(i == n) for i in range(3)], "max_speed": top} for n, top in enumerate(tops)]
    flown = scenario(WHEEL | {"spacecraft.inertia": [30, 30, 30], "wheels": wheels})
    assert checked_command({"do": "speed", "speed": "486.8 rad/s"}, flown)["speed"] == [486.77, 486.79, 486.8]
    told = refusal(flown, do="speed", speed=["10 rad/s", "5000 rpm", 0])
    assert told == "speed: 5000 rpm is beyond wheel 2's limit of 4649 rpm"


@pytest.mark.parametrize(
    ("request_", "ending"),
    [
        ({"do": "speed", "speed": "5000 rpm"}, "5000 rpm is beyond wheel 1's limit of 4649 rpm"),
        ({"do": "speed", "speed": "4649.01 rpm"}, "4649.01 rpm is beyond wheel 1's limit of 4649 rpm"),
        ({"do": "speed", "speed": "500 rad/s"}, "500 rad/s is beyond wheel 1's limit of 486.8 rad/s"),
        ({"do": "voltage", "voltage": "12001 mV"}, "12001 mV is beyond wheel 1's limit of 12000 mV"),
        ({"do": "point", "latitude": "95 deg"}, 'must be from -90 deg to 90 deg, not "95 deg"'),
        ({"do": "gains", "bandwidth": "10 Hz"}, "the highest is 7.639 Hz"),
        ({"do": "fault", "kind": "link_late", "delay": "11000 ms"}, 'to 10000 ms, not "11000 ms"'),
    ],
)
def test_a_refusal_is_in_the_unit_that_was_typed_whatever_is_chosen(request_, ending):
    answer = Server(scenario(WHEEL)).post(json=request_).json()
    assert answer["message"].endswith(ending)
    assert DEGREES.message(wording.from_json(answer)) == answer["message"]
    quantities = [part for part in answer["parts"] if isinstance(part, dict)]
    assert quantities and not any("kind" in part for part in quantities)  # by which the page would convert


def test_the_refusal_of_a_bare_number_follows_the_chosen_units_and_never_equals_its_limit():
    flown = scenario(WHEEL)
    assert (
        refusal(flown, do="speed", speed=600) == "speed: 600 rad/s is beyond wheel 1's limit of 486.8 rad/s"
    )
    told = DEGREES.message(refusal(flown, do="speed", speed=4649.4 * RPM))
    assert told == "speed: 4649.4 rpm is beyond wheel 1's limit of 4648.6 rpm"


def test_the_highest_bandwidth_is_taken_back_in_hertz():
    flown = scenario({"controller.rate": 50})
    highest = refusal(flown, do="gains", bandwidth="10 Hz").rpartition("highest is ")[2]
    assert checked_command({"do": "gains", "bandwidth": highest}, flown)["bandwidth"] > 24


def test_every_time_may_have_a_unit():
    flown = scenario({"spacecraft.inertia": [30, 30, 30], "orbit.altitude": "500 km", "engine": {}})
    burn = {"do": "burn", "tnb": ["1 m/s", 0, 0], "after": "5 min", "duration": "1.5 Minutes"}
    assert checked_command(burn, flown, now=7) == {
        "do": "burn",
        "tnb": [1, 0, 0],
        "time": 307,
        "duration": 90,
    }
    assert checked_command({"do": "cancel", "time": "2 h"}, flown)["time"] == 7200
    fault = checked_command(
        {"do": "fault", "kind": "link_late", "delay": "50 ms", "duration": "2 min"}, flown
    )
    assert (fault["delay"], fault["duration"]) == (0.05, 120)
    planned = checked_maneuver({"kind": "correct", "a": "7000 km", "after": "5 min", "within": "2 days"}, 7)
    assert (planned["after"], planned["within"]) == (307, 172_807)
    assert checked_maneuver({"kind": "low_thrust", "duration": "3 hr"}, 7)["duration"] == 10_800

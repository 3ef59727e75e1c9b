"""The alarms of a flight, as the server lists them."""

import pytest

from firmware_iface.events import TRIP_CAUSES, Event
from hil.console.alarms import AlarmList
from hil.judge.alarms import Alarms
from hil.judge.episodes import RunWarning
from hil.judge.responses import advice_for
from tests.hil.console.watching import Watched

UNSTABLE = {"controller.k2": 20000, "duration": 10}
AT_REST = {"initial.attitude": [1, 0, 0, 0]}
TURN = {"at": 1.5, "do": "point", "euler": [0, 0, "135 deg"]}


def driver_faults(first_lasts=2, second_lasts=2):
    return [
        {"at": 1, "kind": "driver_fault", "wheel": 1, "duration": first_lasts},
        {"at": 2, "kind": "driver_fault", "wheel": 2, "duration": second_lasts},
    ]


def names_in(events):
    return {event.get("cause", "device") if event["kind"] == "warning" else event["kind"] for event in events}


@pytest.mark.parametrize("pace", [5, 1000])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("oscillating", UNSTABLE),
        ("saturated", {"initial": {"angle": 0, "wheel_speed": 480}, "disturbance.torque": 1}),
        ("pointing_lost", {"initial.angle": 0, "disturbance.torque": 0.3}),
        ("not_settled", {"controller": {"k1": 0, "k2": 0, "k3": 0}}),
        ("clamped", {"commands": [{"at": 1, "do": "voltage", "voltage": 500}]}),
        ("refused", {"commands": [{"at": 1, "do": "reset"}]}),
        ("target_missed", {"commands": [{"at": 1, "do": "point", "angle": 0.2}]}),
        ("doubtful_input", {"initial.angle": 30}),
        ("near_limit", {"initial": {"angle": 0, "wheel_speed": 460}}),
        ("low_altitude", {"orbit.a": 6.5e6}),
    ],
)
def test_the_alarms_the_events_and_the_summary_agree(kind, settings, pace):
    run = Watched(settings | {"duration": 60}, pace=pace)
    raised = {alarm["name"]: alarm for alarm in run.telemetry.state()["alarms"]}
    warned = [each["kind"] for each in run.summary["warnings"]]
    assert warned.count(kind) == 1 + (kind == "near_limit")  # of the wheel, and of their momentum
    assert set(warned) - {"not_settled"} <= raised.keys() <= set(warned) and kind in raised
    assert names_in(run.telemetry.events) - {"command", "cleared"} == raised.keys()
    assert all(alarm["action"] for alarm in raised.values())


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("slew", {}),
        ("three-axis", {}),  # it overshoots by 45°
        ("three-axis", {"commands": [{"at": 4, "do": "safe"}, {"at": 9, "do": "reset"}]}),
        ("slew", {"controller.max_rate": "0.1 deg/s"}),
        ("slew", {"controller.bandwidth": 0.02, "controller.slew": "step"}),
        ("slew", {"initial.rate": 0.2, "wheel.max_current": 10, "controller.bandwidth": 0.5}),
        ("cubesat-nadir", {}),
    ],
)
def test_a_sound_slew_raises_nothing(name, settings):
    assert Watched(settings | {"duration": 60}, name, pace=20).alarms().keys() <= {"near_limit"}


@pytest.mark.parametrize(("name", "settings"), [("slew", {}), ("three-axis", AT_REST), ("three-axis", {})])
def test_an_oscillation_is_one_alarm_until_the_gains_are_mended(name, settings):
    commands = [{"at": 0, "do": "point"} | ({"angle": 0.1} if name == "slew" else {"euler": [0, 0, 0.1]})]
    commands += [{"at": 0.5, "do": "gains", "k2": 20000}, {"at": 30, "do": "gains", "k2": 200}]
    run = Watched(settings | {"duration": 40, "commands": commands}, name)
    [(number, holds), over] = run.history("oscillating")
    assert holds and over == (number, False)
    assert "not_settled" not in run.alarms(29)
    assert run.alarms(29)["oscillating"]["active"] and "lower" in run.alarms(29)["oscillating"]["action"]
    assert run.alarms()["oscillating"]["action"] == "it is over, so acknowledge this to clear it"
    assert [event["kind"] for event in run.summary["events"] if event.get("alarm") == number] == [
        "warning",
        "cleared",
    ]


@pytest.mark.parametrize(
    "gains", [{"k2": 0, "k3": 100}, {"k1": 0, "k2": 0, "k3": 0}, {"k1": 1e-4, "k3": 0}, {"k2": 1}]
)
def test_a_loop_that_gets_nowhere_is_an_alarm_within_seconds_that_stands(gains):
    commands = [{"at": 1, "do": "gains"} | gains, TURN]
    run = Watched(AT_REST | {"duration": 120, "commands": commands}, "three-axis", pace=20)
    assert run.alarms(8)["not_settled"]["severity"] == "warning"
    assert [holds for _, holds in run.history("not_settled")] == [True]


def test_gains_that_weak_wheels_cannot_follow_are_an_alarm_at_the_first_overshoot():
    controller = {"k1": 1600, "k2": 170, "feedforward": True}  # well damped, but for the current's limit
    run = Watched({"controller": controller, "wheel.max_current": 20, "initial.angle": 2.36, "duration": 16})
    assert "so lower them" in run.alarms()["not_settled"]["action"]


def test_an_alarm_that_came_twice_is_one_warning_with_both_its_spans():
    commands = [
        {"at": at, "do": "speed", "speed": speed} for at, speed in ((0, 470), (10, 0), (20, 470), (30, 0))
    ]
    run = Watched({"duration": 40, "initial.angle": 0, "commands": commands}, pace=1)
    [warning] = [each for each in run.summary["warnings"] if each.get("wheel")]
    assert [time for span in warning["spans"] for time in span] == pytest.approx([1, 10, 21, 30], abs=1)
    assert run.alarms()["near_limit"]["count"] == 2


def test_a_stall_that_was_mended_is_still_in_the_summary():
    commands = [{"at": 10, "do": "gains", "bandwidth": 2}]
    run = Watched({"controller": {"k1": 0, "k2": 0, "k3": 0}, "duration": 50, "commands": commands}, pace=20)
    assert run.alarms()["not_settled"]["active"] is False
    assert "not_settled" in [warning["kind"] for warning in run.summary["warnings"]]


@pytest.mark.parametrize(
    ("first_lasts", "commands", "expected"),
    [
        (2, [], {"wheel_failed": None, "trip": None}),
        (2, [{"at": 6, "do": "reset"}], {"wheel_failed": False, "trip": False}),
        (60, [{"at": 6, "do": "reset"}], {"wheel_failed": None, "trip": False}),
        (2, [{"at": 6, "do": "reset"}, {"at": 7, "do": "safe"}], {"wheel_failed": False, "trip": False}),
    ],
)
def test_a_trip_or_a_lost_wheel_is_over_once_it_is_driven_again(first_lasts, commands, expected):
    settings = {"duration": 8, "faults": driver_faults(first_lasts), "commands": commands}
    alarms = Watched(settings, "three-axis").alarms()
    assert {name: alarms[name]["active"] for name in expected} == expected
    assert ("press Reset" in alarms["trip"]["action"]) == (not commands)


def test_an_acknowledged_trip_and_lost_wheel_stay_until_each_is_over():
    commands = [{"at": 6, "do": "reset"}, {"at": 12, "do": "safe"}, {"at": 13, "do": "reset"}]
    settings = AT_REST | {"duration": 15, "faults": driver_faults(10), "commands": commands}
    run = Watched(settings, "three-axis", acknowledging=True)
    listed = [set(run.alarms(t, "acknowledged")) for t in (5, 9, 14)]
    assert listed == [{"wheel_failed", "trip"}, {"wheel_failed"}, set()]
    assert len(run.history("wheel_failed")) == 1  # the reset that dropped it again raised nothing new


def test_a_second_trip_is_raised_afresh_however_fast_the_run():
    faults = [{"at": at, "kind": "driver_fault", "duration": 1} for at in (1, 61)]
    run = Watched({"duration": 120, "faults": faults, "commands": [{"at": 60, "do": "reset"}]}, pace=1000)
    trip = run.alarms()["trip"]
    assert (trip["count"], trip["holds"], round(trip["t"])) == (2, True, 61)


def test_a_fault_that_comes_in_safe_is_an_alarm_while_it_lasts():
    settings = {"duration": 12, "faults": driver_faults(3, 60), "commands": [{"do": "safe"}]}
    alarms = Watched(settings, "three-axis").at()["alarms"]
    assert [(alarm["name"], alarm["wheel"], alarm["holds"]) for alarm in alarms] == [
        ("device_fault", 1, False),
        ("device_fault", 2, True),
    ]


def test_fixes_that_come_and_go_are_one_alarm():
    faults = [{"at": at, "kind": "attitude_lost", "duration": 3} for at in range(1, 20, 5)]
    run = Watched({"duration": 30, "initial.angle": 0, "estimator": {}, "faults": faults})
    assert sum(event["kind"] == "fixes_lost" for event in run.summary["events"]) == 4
    assert [holds for _, holds in run.history("fixes_lost")] == [True, False]


def test_an_operators_slip_is_answered_and_is_no_warning():
    run = Watched(
        {"duration": 2, "initial.angle": 0}, requests=[(0.5, {"do": "reset"}), (1, {"do": "restore"})]
    )
    assert [answer["accepted"] for answer in run.answers] == [False, False]
    assert [event["kind"] for event in run.summary["events"]] == ["refused", "refused"]
    assert run.summary["warnings"] == [] and run.alarms() == {}


def test_each_limit_that_is_near_has_its_own_advice():
    def advice(settings):
        return {
            alarm["action"]
            for alarm in Watched({"duration": 3, "initial.angle": 0} | settings, pace=1).at()["alarms"]
        }

    [of_speed] = advice({"commands": [{"do": "speed", "speed": 470}]})
    [of_momentum] = advice({"initial": {"angle": 0, "wheel_speed": 450}})
    assert of_speed == "command a lower speed" and "more momentum" in of_momentum
    assert any(
        "cool" in each
        for each in advice({"duration": 20, "faults": [{"kind": "overheating"}]})
        if "Reset" not in each
    )
    assert advice({"faults": [{"at": 1, "kind": "link_late", "delay": 0.07}]}) == {
        "check the link's cable, and close other programs"
    }


def test_each_cause_of_a_trip_has_its_own_advice():
    assert len({advice_for("trip", cause) for cause in (*TRIP_CAUSES, None)}) == len(TRIP_CAUSES) + 1


class Listed:
    """The loop's alarms and the server's list, with no flight."""

    def __init__(self):
        self.alarms, self.list = Alarms(rate=100), AlarmList([])

    def review(self, t, last_at):
        warning = RunWarning(last_at, "saturated", f"full at {last_at}", {"last_at": last_at})
        self.alarms.review(t, [warning])
        return self.pass_on()

    def pass_on(self):
        for alarm in self.alarms.take_changed():
            self.list.take(alarm.key, alarm.as_json())
        return [[(alarm["t"], alarm["message"]) for alarm in each] for each in self.list.listed().values()]


def test_an_acknowledged_alarm_is_listed_while_it_holds_and_stands_again_if_it_comes_back():
    both = Listed()
    assert both.review(2, 2) == [[(2, "full at 2")], []]
    assert both.list.acknowledge(1) == "full at 2" and not both.list.acknowledge(1)
    assert both.review(3, 3) == both.review(7.9, 3) == [[], [(2, "full at 3")]]
    assert both.review(8, 3) == both.review(9, 3) == [[], []]
    assert both.review(600, 600) == [[(600, "full at 600")], []]


@pytest.mark.parametrize(("period", "times"), [(1, 1), (4, 1), (8, 2), (45, 2), (100, 6)])
def test_a_cause_that_comes_and_goes_is_soon_held_across_its_gaps(period, times):
    both = Listed()
    for t in range(600):
        both.review(t, t - t % period)
    [alarm] = both.list.listed()["alarms"]
    assert alarm["count"] == times


def test_a_reading_that_keeps_being_bad_is_one_alarm_that_holds():
    both = Listed()
    for t in range(0, 60, 5):
        both.alarms.hear(Event(t, "warning", f"it read {t}", {"cause": "bad_reading", "wheel": 1}))
        both.alarms.review(t + 4.9, [])
    assert both.pass_on() == [[(0, "it read 55")], []] and len(both.alarms.holding) == 1


def test_a_flood_of_cautions_never_pushes_out_a_trip():
    both = Listed()
    for number, kind in enumerate(["trip", *["warning"] * 300]):
        both.alarms.hear(Event(0.0, kind, str(number)))
    both.pass_on()
    standing = both.list.listed()["alarms"]
    assert len(standing) == 100 and standing[0]["severity"] == "critical"

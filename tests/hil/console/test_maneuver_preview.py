"""What a maneuver's preview shows is what Confirm then flies. The flight is on a virtual clock."""

import pickle

import pytest

from firmware_iface.common.wording import Quantity
from hil.console import jobs, validation
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from hil.report.orbits import burn_table, element_tables, plan_facts
from hil.system.errors import InputError
from tests.hil.orbits.flights import J2, on_a_circle, spacecraft
from tests.support import scenario

NOW = 2000  # s, when the preview is made


class Operator:
    """It previews a maneuver, and confirms it at `confirm_at` or else at the last moment that the preview allows."""

    def __init__(self, flight, maneuver, confirm_at):
        self.flight, self.maneuver, self.confirm_at = flight, maneuver, confirm_at
        self.plan = self.to_fly = None

    def commands(self):
        flight = self.flight
        if not self.plan and flight.t >= NOW:
            orbit = flight.judge.orbit.now()
            asked = validation.checked_maneuver(self.maneuver, orbit["t"])
            attitude = flight.chain.state.controller.status.attitude
            self.plan, self.to_fly = jobs.preview(flight.scenario.resolved(), asked, orbit, attitude)
            self.confirm_at = self.confirm_at or self.to_fly["begins"] - 5
        if self.to_fly and flight.t >= self.confirm_at:
            flight.maneuvers.begin(pickle.loads(bytes.fromhex(self.to_fly["planned"])))
            self.to_fly = None
        return []

    def hear(self, event):
        pass

    def watch(self, block):
        pass


class Fast(FreeRunning):
    pace = 100.0


def confirmed(maneuver, duration, more=None, confirm_at=None):
    settings = spacecraft() | {"maneuver": {"kind": "keep", "band": 1e5}, "duration": duration}
    settings |= {"commands": [{"at": 1, "do": "cancel"}], "controller.max_rate": "1 deg/s"}
    flight = Flight(scenario(settings | (more or {})), Fast())
    flight.results.operator = operator = Operator(flight, maneuver, confirm_at)
    with flight.connected():
        summary = flight.fly(RowsOnly(len))
    return operator.plan, summary


@pytest.mark.parametrize(
    ("maneuver", "duration", "more"),
    [
        ({"kind": "correct", "a": "6900 km"}, 3000, {}),
        ({"kind": "transfer", "a": "6900 km"}, 6000, J2),
        ({"kind": "deorbit", "periapsis_altitude": "200 km"}, 3500, {}),
        ({"kind": "rendezvous", "within": 3500, "target": on_a_circle(6888e3, 0.3)}, 6000, {}),
        ({"kind": "low_thrust", "a": "6950 km"}, 3000, {}),
        ({"kind": "low_thrust", "acceleration": -0.01, "duration": 500}, 3500, {}),
        ({"kind": "keep", "band": 500, "i": "51.8 deg"}, 9000, {}),
        ({"kind": "keep", "band": 2000, "i": "51.5 deg", "e": 0.003}, 20000, J2),
    ],
)
def test_confirm_flies_what_the_preview_showed_even_at_the_last_moment(maneuver, duration, more):
    plan, summary = confirmed(maneuver, duration, more)
    assert not summary["failures"] and not summary["warnings"], summary["events"]
    ends = [event for event in summary["events"] if event["kind"] == "burn_end"]
    assert ends and summary["orbit"]["dv"] == pytest.approx(plan["total_dv"], rel=0.01)
    facts = dict(plan_facts(plan, now=NOW))
    done = facts.get("Done") or facts["On station"]
    assert ends[-1]["t"] == pytest.approx(NOW + float(done.split()[1]), abs=30)
    if plan["burns"]:
        assert [end["planned_t"] for end in ends] == pytest.approx(
            [burn["t"] for burn in plan["burns"]], abs=30
        )
    shown, reached = plan.get("mean_final", plan["final"]), summary["orbit"].get("mean", summary["orbit"])
    for name, room in (("a", 300), ("e", 5e-5), ("i", 5e-5)):
        assert reached[name] == pytest.approx(
            shown[name], abs=room + 0.01 * abs(shown[name] - plan["initial"][name])
        )
    assert element_tables(plan)[0][0][1:] == ["Before", "After", "Change"]


def test_a_station_is_held_where_it_is_when_it_is_confirmed():
    falling = {"orbit.a": "6678 km", "environment.drag": True, "spacecraft.size": [2, 2, 2]}
    plan, summary = confirmed({"kind": "keep", "band": 300}, 40000, falling, confirm_at=20000)
    assert not plan["burns"] and plan["initial"]["a"] - summary["keeping"]["a"] > 600
    assert not summary["failures"] and summary["keeping"]["highest"] < 300


def test_a_preview_gives_its_times_from_now_and_in_the_run():
    plan, _ = confirmed({"kind": "correct", "a": "6900 km", "after": 500}, NOW + 10)
    heading, first = burn_table(plan, NOW)
    assert heading[1:3] == ["From now, s", "Time in the run, s"]
    assert [float(cell) for cell in first[1:3]] == pytest.approx([500, NOW + 500], abs=1)
    assert dict(plan_facts(plan, now=NOW))["Done"].startswith("in 536 s, at 2536 s of the run")


def test_a_refusal_counts_its_times_from_now_and_carries_them():
    with pytest.raises(InputError, match="times count from now") as refused:
        confirmed({"kind": "transfer", "a": "6900 km", "within": 1000, "after": 400}, NOW + 10)
    [needed] = [part for part in refused.value.message.parts if isinstance(part, Quantity)]
    assert needed.value == pytest.approx(400 + 2845, abs=2)  # half of the transfer's period
    confirmed({"kind": "transfer", "a": "6900 km", "within": needed.value + 20, "after": 400}, NOW + 10)


def test_a_preview_with_no_time_to_turn_is_refused():
    with pytest.raises(InputError, match="for a turn of"):
        confirmed({"kind": "deorbit", "periapsis_altitude": "490 km", "after": 20}, NOW + 10)

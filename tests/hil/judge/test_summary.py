"""One summary: at any time of a run, with every figure declared, and every message in the user's units."""

import pickle
import re

import pytest

import hil
from firmware_iface.common import wording
from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from hil.report.units import DEGREES, SI
from tests.support import scenario
from tests.virtual_bench import fly_virtually

FAULTS = [
    {"at": 1, "kind": "link_drop", "fraction": 0.01, "duration": 1},
    {"at": 1, "kind": "link_late", "delay": 0.01},
    {"at": 1, "kind": "friction_rise", "torque": 1e-3},
]
RUNS = [
    ("cubesat-day", {"duration": 6000, "expect": [], "disturbance.torque": [0, 0, 1e-8]}),
    ("station-keeping", {"duration": 40000, "expect": []}),
    ("rendezvous", {"environment.j2": True, "expect": []}),
    ("unload-hold", {"expect": []}),
    ("saturation", {"faults": FAULTS, "commands": [{"do": "point", "angle": 0.1}], "expect": []}),
    (
        "three-axis",
        {"commands": [{"do": "point", "euler": [0, 0, 1]}], "record.columns": ["euler"], "expect": []},
    ),
    ("slew", {"wheel.link": "emulated:can", "duration": 0.2}),
]


def numbers(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, 1):
            yield from numbers(item, (*path, str(key)))
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield ".".join(path), value


@pytest.mark.parametrize(("name", "settings"), RUNS, ids=[name for name, _ in RUNS])
def test_every_number_in_a_summary_can_be_bounded(name, settings):
    found = dict(numbers(fly_virtually(settings, name)[0].summary))
    one_of_each = {re.sub(r"\.\d+", ".N", path): path for path in found}.values()
    bounds = [{"result": path, "min": found[path], "max": found[path]} for path in one_of_each]
    outcomes = fly_virtually(settings | {"expect": bounds}, name)[0].summary["expectations"]
    assert len(outcomes) > 20 and [each["expect"] for each in outcomes if not each["passed"]] == []


def test_a_figure_s_unit_is_that_of_its_declaration():
    bounds = [{"result": "tolerance", "max": "0.5 deg"}, {"result": "tolerance", "max": "0.6 deg"}]
    assert [each["passed"] for each in hil.simulate("slew", {"expect": bounds}).summary["expectations"]] == [
        False,
        True,
    ]
    with pytest.raises(hil.InputError, match="dimension"):
        hil.simulate("slew", {"expect": [{"result": "keeping.band", "max": "1 s"}]})


@pytest.mark.parametrize("result", ["pointing.nothing", "nothing", "plan.nothing.at.all"])
def test_an_unknown_result_is_answered_with_a_few_names(result):
    with pytest.raises(hil.InputError, match="unknown result") as refusal:
        hil.simulate("slew", {"expect": [{"result": result, "max": 1}]})
    assert len(str(refusal.value)) < 400


def test_a_summary_in_mid_run_is_that_of_a_run_which_ended_there_and_changes_nothing():
    class Asking(FreeRunning):
        room = 777

        def wait_for(self, tick, last, stopping):
            taken[tick] = flight.summary()
            return tick

    settings, taken = {"record.rate": 1, "expect": []}, {}
    flight = Flight(scenario(settings, "wheel-failure"), Asking())
    with flight.connected():
        assert flight.fly(RowsOnly(len)) == hil.simulate("wheel-failure", settings).summary
    tick = min(tick for tick in taken if tick > 5000)
    so_far, ended = (
        taken[tick],
        hil.simulate("wheel-failure", settings | {"duration": (tick - 1) / 100}).summary,
    )
    assert (so_far.pop("running"), so_far.pop("passed"), so_far.pop("complete")) == (True, False, False)
    assert so_far == {name: ended[name] for name in so_far} and so_far["slews"] and so_far["warnings"]
    assert (taken[0]["ticks"], taken[0]["final"]) == (0, None)


def test_a_message_keeps_its_quantities_through_joining_pickling_and_json():
    speed = wording.worded("{speed:.4g rad/s} at {t:g s}, {heat:.1f °C}", speed=104.72, t=2, heat=300.15)
    message = (
        "wheel {1}: "
        + speed
        + wording.worded(", {rate:.2g rad/s (°/s)} for {age:.0f ms}", rate=0.1, age=0.25)
    )
    stored = wording.as_json(pickle.loads(pickle.dumps(message)))
    assert (
        stored["message"]
        == SI.stored(stored)
        == "wheel {1}: 104.7 rad/s at 2 s, 27.0 °C, 0.1 rad/s (5.7°/s) for 250 ms"
    )
    assert DEGREES.stored(stored) == "wheel {1}: 1000 rpm at 2 s, 27.0 °C, 5.73°/s for 250 ms"
    assert [(part["value"], part["unit"]) for part in stored["parts"][1::2]][2:] == [
        (300.15, "K"),
        (0.1, "rad/s"),
        (0.25, "s"),
    ]


@pytest.mark.parametrize(
    "parts",
    [None, 3, [3], [{"value": 1}], ["other words"], [{"name": "", "value": "x", "unit": "", "text": ""}]],
)
def test_parts_that_make_no_sense_leave_the_text(parts):
    assert DEGREES.stored({"message": "1 rad", "parts": parts}) == "1 rad"


def test_the_terminal_words_events_warnings_and_failures_in_the_user_s_units(cli):
    commands = '[{at=1, do="point", angle="45 deg"}, {at=2, do="speed", speed="6000 rpm"}]'
    expect = '[{signal="rate", within="1 deg/s"}]'
    arguments = [
        "run",
        f"--set=commands={commands}",
        f"--set=expect={expect}",
        "--set=wheel.max_speed=3000 rpm",
        "--strict",
    ]
    printed = cli(*arguments, "--degrees").stdout
    assert (
        "point angle = 45°" in printed
        and "speed 6000 rpm at 2 s is beyond wheel 1's limit of 3000 rpm" in printed
    )
    assert "Failed: expected rate within ±1°/s" in printed and " rad" not in printed
    assert "point angle = 0.785398 rad" in cli(*arguments).stdout

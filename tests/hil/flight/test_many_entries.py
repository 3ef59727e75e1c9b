"""The work of a run grows in step with its entries. Work is counted in Python's calls and lines, and not timed."""

import random
import sys

import pytest

import hil
from controller.actuators.burn_queue import QueuedBurn
from controller.commands import Command
from tests.hil.orbits.flights import spacecraft
from tests.support import chain_of, scenario


def burns(count):
    return [{"at": 0, "do": "burn", "time": 5000 - n, "dv": [1e-3, 0, 0]} for n in range(count)]


def cancels(count):
    return [{"at": 0.5, "do": "cancel", "time": 5000 - n} for n in range(count)]


def refusals(count):
    """Returns commands that are refused, and an expectation for each."""
    commands = [{"at": n / 100, "do": "reset"} for n in range(count)]
    windows = [{"event": "refused", "after": n / 100, "before": (n + 0.5) / 100} for n in range(count)]
    return {"commands": commands, "expect": windows, "strict": True, "duration": count / 100}


CASES = {
    "burns": lambda count: spacecraft() | {"commands": burns(count), "duration": 1},
    "cancels": lambda count: spacecraft() | {"commands": burns(count) + cancels(count), "duration": 1},
    "expectations": refusals,
}


def work_of(settings):
    steps = 0

    def count(*_):
        nonlocal steps
        steps += 1
        return count

    usual = sys.gettrace()
    sys.settrace(count)
    try:
        hil.simulate("slew", settings)
    finally:
        sys.settrace(usual)
    return steps


@pytest.mark.parametrize("name", CASES)
def test_each_entry_adds_the_same_work(name):
    hil.simulate("slew", CASES[name](1))
    few, more, most = (work_of(CASES[name](count)) for count in (10, 50, 90))
    assert most - more == pytest.approx(more - few, rel=0.02)


def test_the_queue_agrees_with_a_plain_list():
    queue = chain_of(scenario(spacecraft()))[0].executive.burn_queue
    chance = random.Random(1)
    plain = []
    for number in range(1, 600):
        t = 1000 + chance.randrange(30) / 16
        if chance.random() < 0.5:
            queued = QueuedBurn.of(Command(do="burn", time=t, dv=(number * 1e-3, 0, 0)))
            plain = sorted([*plain, queued], key=lambda burn: burn.t)
            queue.add(queued)
        else:
            near = sorted(
                (burn for burn in plain if abs(burn.t - t) <= 0.1), key=lambda burn: abs(burn.t - t)
            )
            plain = [burn for burn in plain if burn not in near[:1]]
            queue.cancel(t)
        assert queue.burns == plain


def test_a_cancelled_burn_gives_its_propellant_back():
    def refused(*commands):
        settings = spacecraft() | {"engine.propellant": 1, "commands": commands, "duration": 1}
        events = hil.simulate("slew", settings).summary["events"]
        return [event["message"] for event in events if event["kind"] == "refused"]

    loaded = scenario(spacecraft())
    most = loaded.engine.isp * 9.80665 / loaded.spacecraft.mass  # m/s, nearly, from 1 kg
    first, second = ({"at": 0, "do": "burn", "time": t, "dv": [0.6 * most, 0, 0]} for t in (2000, 4000))
    [message] = refused(first, second)
    assert "not enough propellant" in message
    assert not refused(first, {"at": 0, "do": "cancel", "time": 2000}, second)

"""Pausing a simulation and running it ahead, on a virtual clock."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from hil.console import operator
from hil.flight.clock import Adjustable
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly, fly_unrecorded
from tests.hil.console.test_operator import Outbox
from tests.support import VirtualTime, scenario

NOISY = {"duration": 20, "sensor.angle_noise": 1e-5}


def fly(monkeypatch, script):
    """`script` gives a command for each time on the wall clock."""
    time, outbox, blocks, script = VirtualTime(), Outbox(), [], dict(script)
    start = time.t

    def sleep(span):
        time.sleep(span)
        for at in [at for at in script if start + at <= time.t]:
            remote.inbox.append({"id": at, "command": script.pop(at), "expires": math.inf})

    monkeypatch.setattr(operator, "time", SimpleNamespace(monotonic=time.now, sleep=sleep))
    flight = Flight(scenario(NOISY), Adjustable(100, time.now, lambda span: sleep(span + 1.5e-3)))
    flight.results.operator = remote = operator.RemoteOperator(flight, outbox, armed=True)
    with flight.connected():
        summary = flight.fly(RowsOnly(lambda rows: blocks.append(rows.copy())))
    return SimpleNamespace(summary=summary, rows=np.vstack(blocks), outbox=outbox, took=time.t - start)


def test_pausing_and_hurrying_change_no_row_and_miss_no_tick(monkeypatch):
    pause, resume = {"do": "pause"}, {"do": "resume"}
    fast, usual = {"do": "pace", "factor": 10}, {"do": "pace", "factor": 1}
    run = fly(monkeypatch, {0.5: pause, 1.5: resume, 2.0: fast, 3.85: usual})
    plain = []
    fly_unrecorded(scenario(NOISY), lambda rows: plain.append(rows.copy()))
    assert np.array_equal(run.rows, np.vstack(plain)) and run.summary["timing"]["missed"] == 0
    assert run.took == pytest.approx(3.85 + 0.5, abs=0.15)
    sent = [message["rows"] for message in run.outbox if "rows" in message]
    assert len(sent) < 25 * run.took and max(map(len, sent)) <= 3


def test_safe_takes_one_tick_while_paused_and_the_run_stays_paused(monkeypatch):
    run = fly(
        monkeypatch,
        {0.1: {"do": "pace", "factor": 20}, 0.3: {"do": "pause"}, 0.5: {"do": "safe"}, 1: {"do": "resume"}},
    )
    at = {message["id"]: message["answer"]["t"] for message in run.outbox if "answer" in message}
    assert (at[0.5] - at[0.3], at[1] - at[0.3]) == pytest.approx((0.01, 0.01))
    statuses = [message["status"] for message in run.outbox if "status" in message]
    assert sum(status["paused"] and status["mode"] == "safe" for status in statuses) >= 9


@pytest.mark.parametrize(
    ("cost", "is_held_up", "pace"), [(1e-6, False, 1000), (1e-4, False, 100), (1e-6, True, 1)]
)
def test_it_runs_slower_when_ticks_are_costly_or_other_work_is_behind(cost, is_held_up, pace):
    time = VirtualTime()
    clock, tick, start = Adjustable(100, time.now, time.sleep), 0, time.t
    clock.is_held_up = lambda: is_held_up
    clock.set_pace(1000)
    while time.t < start + 2:
        assert clock.wait_for(tick, 10**9, bool) == tick
        assert clock.room * cost < 5e-3  # which a SAFE would wait for
        time.sleep(clock.room * cost)
        tick += clock.room
    assert tick / 200 == pytest.approx(pace, rel=0.05) and clock.missed == 0

"""A finished flight leaves nothing behind, and the garbage collector is left as the program had it."""

import gc
import sys
import threading
import weakref
from contextlib import suppress

import psutil
import pytest

import hil
from hil.flight import loop
from hil.flight.clock import FreeRunning
from hil.flight.recorded import fly_recorded
from hil.flight.unrecorded import fly_unrecorded
from hil.system.collector import without_full_collections
from tests.support import PATIENT, scenario, wait_for

LAWS = """
class Sound:
    def step(self, error, *_):
        return 30 * error[2]
class Broken:
    def step(self, *_):
        raise ValueError
"""
SHORT = {"duration": 0.2}
FLIGHTS = {
    "plain": ("slew", SHORT),
    "a law": ("slew", SHORT | {"controller.law": "laws:Sound"}),
    "a law that fails": ("slew", SHORT | {"controller.law": "laws:Broken"}),
    "a link": ("slew", SHORT | PATIENT | {"wheel.link": "emulated:serial"}),
    "thrusters": ("unload-hold", {}),
    "field and drag": ("cubesat-day", SHORT | {"expect": []}),
    "commands and faults": ("wheel-failure", {}),
    "a maneuver": ("correct", {}),
    "station keeping": ("station-keeping", SHORT),
    "a plan that is refused": ("correct", {"engine.thrust": 1e-6}),
}


@pytest.fixture
def blocks(monkeypatch):
    """Weak references to each flight's block of rows, which any part of its state keeps alive.

    The collector is off, so a cycle would keep them.
    """
    references = []
    make_state = loop.LoopState

    def watched_state(*arguments):
        state = make_state(*arguments)
        references.append(weakref.ref(state.judge.rows.rows))
        return state

    monkeypatch.setattr(loop, "LoopState", watched_state)
    gc.disable()
    yield references
    gc.enable()


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_flight_is_freed_with_no_collection(name, blocks, tmp_path, monkeypatch):
    (tmp_path / "laws.py").write_text(LAWS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    for _ in range(2):  # an import's own cycles may keep the first
        blocks.clear()
        descriptors = psutil.Process().num_fds()
        threads = threading.active_count()
        with suppress(hil.InputError):
            blocks.append(weakref.ref(hil.simulate(*FLIGHTS[name])["t"].base))
    assert blocks and all(block() is None for block in blocks)
    wait_for(lambda: threading.active_count() <= threads and psutil.Process().num_fds() <= descriptors, 10)


def test_so_is_a_recorded_one(blocks, tmp_path):
    fly_recorded(loop.Flight(scenario(SHORT), FreeRunning()), tmp_path)
    assert [block() for block in blocks] == [None]


def test_a_program_keeps_its_frozen_objects_and_its_thresholds():
    hil.simulate("slew", SHORT)
    usual = gc.get_threshold()
    kept = [[]]
    gc.freeze()
    gc.set_threshold(600, 9, 8)
    try:
        hil.simulate("slew", SHORT)
        assert gc.get_threshold() == (600, 9, 8)
        assert not any(each is kept for each in gc.get_objects())  # which leaves out frozen ones
    finally:
        gc.unfreeze()
        gc.set_threshold(*usual)


def test_a_full_collection_waits_for_the_end_of_a_flight_and_then_comes():
    generations = []
    kept = []

    def note(phase, collection):
        generations.append(collection["generation"])

    def allocate(_):
        if not kept:
            generations.clear()
            kept.extend([] for _ in range(200_000 + len(gc.get_objects()) // 2))
            in_flight.extend(generations)

    in_flight = []
    gc.collect()  # the next is due once there are a quarter more objects
    gc.callbacks.append(note)
    try:
        fly_unrecorded(scenario({"duration": 50}), allocate)
        kept.extend([] for _ in range(10_000))
    finally:
        gc.callbacks.remove(note)
    assert (max(in_flight), max(generations)) == (1, 2)


def test_flights_that_overlap_leave_the_threshold_as_it_was():
    usual = gc.get_threshold()
    first = without_full_collections()
    first.__enter__()
    with without_full_collections():
        first.__exit__(None, None, None)
        assert gc.get_threshold() != usual
    assert gc.get_threshold() == usual

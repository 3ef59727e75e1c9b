"""However a flight ends, the last word to each wheel on a link is to coast."""

import signal
from unittest.mock import Mock

import pytest

from controller.commands import Command
from firmware_iface.errors import LinkError
from hil.flight.clock import FreeRunning
from hil.flight.loop import EndOfFlight, Flight
from hil.flight.unrecorded import RowsOnly
from hil.system.errors import InputError, OutputError
from plant.errors import PlantError
from plant.orbit import GroundImpact, Reentry
from tests.scripted_rig import fly_to_the_end, linked_flight, on_the_third_tick, scripted_links
from tests.support import scenario


@pytest.fixture
def links(monkeypatch):
    return scripted_links(monkeypatch)


def fly(flight, links):
    """Also checks that the wheels coast before the rig is left."""
    with flight.connected():
        try:
            return flight.fly(RowsOnly(len))
        finally:
            assert [link.sent[-3:] for link in links] == [[b"coast"] * 3] * 3


def test_each_wheel_gets_its_voltage_and_safe_is_not_zero_volts(links):
    summary = fly(linked_flight({"at": 0.02, "do": "safe"}, {"at": 9, "do": "safe"}), links)
    for link, voltage in zip(links, (b"0.1", b"0.2", b"0")):
        assert link.sent == [voltage] * 2 + [b"coast"] * (3 + 4 + 4)
    assert summary["complete"] and "after the end" in summary["events"][-1]["message"]


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (PlantError("too stiff"), "too stiff"),
        (OutputError("disk full"), "disk full"),
        (EndOfFlight("server gone"), "server gone"),
        (GroundImpact(), "the spacecraft has hit the ground, at 0 s"),
        (Reentry(), "drag has brought the orbit down: at 0 s the spacecraft is falling to the ground"),
        (EndOfFlight(), None),
    ],
)
def test_a_failure_coasts_and_is_told(links, error, message):
    on_the_third_tick(flight := linked_flight(), Mock(side_effect=error))
    summary = fly(flight, links)
    told = [(event["kind"], event["message"]) for event in summary["events"][1:]]
    assert (told, summary["complete"]) == (([("error", message)], False) if message else ([], True))
    flight.pass_on_signal()


def test_coasting_clears_a_link_s_passing_failure_so_that_reset_is_accepted(links):
    on_the_third_tick(flight := linked_flight(), lambda: [Command(do="reset")])
    links[0]._write = Mock(side_effect=[LinkError("a glitch"), *[True] * 30])
    kinds = [event["kind"] for event in fly_to_the_end(flight)["events"]]
    assert kinds == ["command", "trip", "safe", "command", "reset"]


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, SystemExit])
def test_a_bug_coasts_and_is_raised(links, error):
    on_the_third_tick(flight := linked_flight(), Mock(side_effect=error))
    with pytest.raises(error):
        fly(flight, links)


def test_a_signal_coasts_after_its_tick_and_then_has_its_usual_effect(links):
    heard, flight = [], linked_flight()
    on_the_third_tick(flight, lambda: signal.raise_signal(signal.SIGTERM))
    previous = signal.signal(signal.SIGTERM, lambda number, _: heard.append(number))
    try:
        summary = fly(flight, links)
        assert heard == []
        flight.pass_on_signal()
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert heard == [signal.SIGTERM] and links[0].sent.count(b"0.1") == 3
    assert not summary["complete"] and summary["events"][-1]["message"] == "stopped by SIGTERM"


def test_a_signal_in_memory_does_not_wait_for_the_end_of_the_block():
    flight = Flight(scenario({"duration": 1, "commands": [{"at": 0.02, "do": "safe"}]}), FreeRunning())
    flight.results.operator = Mock(
        commands=lambda: flight.signals.extend([signal.SIGINT] * (flight.t > 0)) or []
    )
    assert fly_to_the_end(flight)["ticks"] == 3


def test_a_signal_in_memory_ends_the_block_even_if_the_executive_has_nothing_to_tell():
    flight = Flight(scenario({"duration": 1}), FreeRunning())
    flight.results.operator = Mock(commands=lambda: flight.signals.append(signal.SIGINT) or [])
    summary = fly_to_the_end(flight)
    assert summary["ticks"] == 1 and [event["kind"] for event in summary["events"]] == ["interrupted"]


def test_in_memory_the_loop_comes_back_after_an_event_and_at_the_end_of_a_block():
    flight = Flight(scenario({"duration": 0.09, "commands": [{"do": "safe"}]}), FreeRunning())
    flight.results.operator = Mock(commands=Mock(return_value=[]))
    assert (
        fly_to_the_end(flight)["ticks"] == 10 and flight.results.operator.commands.call_count == 3
    )  # blocks of 5


def test_connecting_moves_nothing_and_leaving_without_a_flight_coasts(links):
    flight = linked_flight()
    with pytest.raises(RuntimeError), flight.connected():
        assert [link.sent for link in links] == [[]] * 3
        raise RuntimeError
    assert [link.sent for link in links] == [[b"coast"] * 4] * 3


def test_a_rate_that_the_link_cannot_carry_is_refused_before_anything_is_driven(links):
    with pytest.raises(InputError, match="too fast"), linked_flight(rate=201).connected():
        pass
    assert [set(link.sent) for link in links] == [{b"coast"}] * 3

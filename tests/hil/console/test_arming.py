"""What the loop lets an operator do, and when it goes safe by itself. The operator's clock is set by hand."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from firmware_iface.events import Event
from hil.console import operator
from hil.flight.loop import EndOfFlight
from tests.real_rig import real_scenario
from tests.support import scenario

VOLTAGE = {"do": "voltage", "voltage": 1}


class Console:
    def __init__(self, monkeypatch, armed, loaded):
        self.now, self.outbox, self.events = 1000.0, Mock(), []
        monkeypatch.setattr(operator, "time", SimpleNamespace(monotonic=lambda: self.now))
        self.flight = Mock(scenario=loaded, t=0.0, announce=self.announce)
        self.flight.inject = lambda fault: self.announce("fault", fault.kind)
        self.flight.chain.executive.mode = "point" if armed else "safe"
        self.operator = operator.RemoteOperator(self.flight, self.outbox, armed)

    def announce(self, kind, message, **details):
        self.events.append(Event(0.0, kind, message, details))
        return self.events[-1]

    def tick(self, *messages, expires=2000.0):
        """Returns the verbs that reach the executive."""
        self.outbox.reset_mock()
        for number, each in enumerate(messages):
            self.operator.inbox.append(
                {"id": number, "command": each, "expires": expires} if "do" in each else each
            )
        return [command.do for command in self.operator.commands()]

    @property
    def answers(self):
        return [call.kwargs["answer"]["message"] for call in self.outbox.send.call_args_list]


@pytest.fixture
def console(monkeypatch):
    return lambda armed=True, real=False: Console(monkeypatch, armed, real_scenario() if real else scenario())


def test_nothing_moves_until_it_is_armed(console):
    rig = console(armed=False)
    for verb in ("point", "voltage", "speed", "unload", "burn", "characterize", "reset", "confirm"):
        assert rig.tick({"do": verb}) == [] and rig.answers == [f"{verb}: the rig is not armed"]
    assert rig.tick({"do": "gains", "k1": 5}) == ["gains"]
    assert rig.tick({"do": "fault", "kind": "wheel_dead"}) == [] and rig.answers == ["wheel_dead"]
    assert rig.tick({"do": "arm"}, {"do": "reset"}) == ["reset"] and rig.answers == ["arm"]


def test_disarming_goes_safe_and_holds_it_there(console):
    rig = console()
    assert rig.tick(VOLTAGE) == ["voltage"]
    assert rig.tick({"do": "disarm"}) == ["safe"] and rig.answers == ["disarm"]
    assert rig.tick() == ["safe"]  # as after a timed reset
    rig.flight.chain.executive.mode = "safe"
    assert rig.tick({"do": "reset"}) == []
    assert "warning" not in [event.kind for event in rig.events]


@pytest.mark.parametrize("verb", ["safe", "disarm"])
def test_stopping_goes_ahead_of_all_that_came_with_it(console, verb):
    rig = console()
    assert rig.tick(VOLTAGE, {"do": verb}, {"do": "arm"}, {"do": "reset"}) == ["safe"]
    refused = [answer for answer in rig.answers if answer != "disarm"]
    assert refused == [f"{other}: SAFE went ahead of it" for other in ("voltage", "arm", "reset")]


def test_a_command_expires_unless_it_stops_the_rig(console):
    rig = console()
    assert rig.tick(VOLTAGE, expires=1000.001) == ["voltage"]
    assert rig.tick(VOLTAGE, expires=999.999) == [] and "too old" in rig.answers[0]
    assert rig.tick({"do": "safe"}, expires=0) == rig.tick({"do": "disarm"}, expires=0) == ["safe"]


def test_a_pause_expires_too_and_never_holds_up_real_hardware(console):
    rig = console(real=True)
    assert rig.tick({"do": "pause"}, expires=999.999) == [] and "too old" in rig.answers[0]
    assert rig.tick({"do": "pause"}) == [] and "real time" in rig.answers[0]
    assert [event.kind for event in rig.events] == ["refused", "refused"]


def test_an_operator_may_come_before_the_first_tick(console):
    rig = console(real=True)
    assert rig.tick({"attended_at": 980.0}) == []  # the wait counts from the start, not from before it
    rig.now = 1010.01
    assert rig.tick() == ["safe"]


def test_real_hardware_goes_safe_ten_seconds_after_the_latest_sign_of_an_operator(console):
    rig = console(real=True)
    assert rig.tick() == []
    rig.now = 1009.99
    assert rig.tick() == rig.tick({"attended_at": 1005.0}, {"attended_at": 1001.0}) == []
    rig.now = 1014.99
    assert rig.tick({"note": "acknowledged", "message": "seen"}) == []
    rig.now = 1015.01
    assert rig.tick(VOLTAGE) == ["voltage", "safe"]
    assert [event.message for event in rig.events] == ["seen", "no operator for 10 s, so it goes safe"]


@pytest.mark.parametrize(("real", "verbs"), [(True, ["safe"]), (False, [])])
def test_only_real_hardware_needs_an_operator_to_come_at_all(console, real, verbs):
    rig = console(real=real)
    rig.tick()
    rig.now += 10.01
    assert rig.tick() == verbs


@pytest.mark.parametrize(("key", "message"), [("end", ""), ("closed", "the console's server has gone")])
def test_the_flight_ends_when_told_to_or_when_the_server_goes(console, key, message):
    with pytest.raises(EndOfFlight) as ending:
        console().tick(VOLTAGE, {key: True})
    assert str(ending.value) == message

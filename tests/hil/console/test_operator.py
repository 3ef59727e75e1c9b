"""The loop's side, on a virtual clock."""

import math

from hil.console.operator import RemoteOperator
from hil.flight.clock import Paced
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from tests.support import VirtualTime, scenario


class Outbox(list):
    is_backed_up = False

    def send(self, **message):
        self.append(message)


def fly(commands, settings=None, expires=math.inf):
    time, outbox = VirtualTime(), Outbox()
    flight = Flight(scenario({"duration": 0.1} | (settings or {})), Paced(100, time.now, time.sleep))
    flight.results.operator = operator = RemoteOperator(flight, outbox, armed=True)
    operator.inbox.extend(
        {"id": number, "command": command, "expires": expires} for number, command in enumerate(commands)
    )
    with flight.connected():
        summary = flight.fly(RowsOnly(len))
    answers = {message["id"]: message["answer"] for message in outbox if "answer" in message}
    return summary, [answers[number] for number in range(len(commands))]


def test_safe_goes_ahead_of_what_is_queued_and_of_a_timed_reset():
    commands = [{"do": "voltage", "voltage": 5}, {"do": "safe"}, {"do": "reset"}]
    summary, answers = fly(commands, {"commands": [{"do": "safe"}, {"do": "reset"}]})
    assert [answer["accepted"] for answer in answers] == [False, True, False]
    assert summary["peaks"]["voltage"] == 0 and summary["final"]["mode"] == "safe"


def test_each_command_gets_its_own_answer_beside_timed_commands():
    _, answers = fly([{"do": "reset"}, {"do": "gains", "k1": 5}], {"commands": [{"do": "point", "angle": 1}]})
    assert [answer["message"] for answer in answers] == [
        "reset: the controller is not in safe",
        "gains k1 = 5 V/rad",
    ]


def test_only_safe_outlives_a_stall():
    assert [fly([{"do": verb}], expires=0)[1][0]["accepted"] for verb in ("point", "safe")] == [False, True]


def test_a_warning_is_raised_once():
    summary, _ = fly([], {"duration": 1, "initial": {"angle": 0, "wheel_speed": 460}})
    assert [event["message"].partition(";")[0] for event in summary["events"]] == [
        "the wheels are nearly full of momentum",
        "wheel 1: close to its top speed",
    ]

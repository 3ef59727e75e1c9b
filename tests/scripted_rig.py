"""Three wheels that count as real, on links that only note what they are sent."""

import time
from unittest.mock import Mock

from firmware_iface.drivers.base import WheelDriver, WheelSample
from firmware_iface.links.serial import SerialLink
from hil.flight.clock import Paced
from hil.flight.loop import Flight
from hil.flight.unrecorded import RowsOnly
from hil.rig import hardware
from hil.rig.guard import process
from tests.firmware_iface.fakes import ScriptedLink
from tests.real_rig import NO_PORT, real_scenario, wheels
from tests.support import VirtualTime


class Wheel(WheelDriver):
    def greet(self):
        self.firmware = "test"
        self.request()

    def request(self):
        self.sample, self.answered = WheelSample(time.perf_counter(), 0.0), True
        return True

    def receive(self, data):
        pass

    def wire_time(self):
        return 0.0

    def highest_rate(self):
        return 200

    def drive(self, voltage):
        self.link.send(b"%g" % voltage)

    def coast(self):
        self.link.send(b"coast")


def scripted_links(monkeypatch):
    """Puts a `Wheel` behind each of three ports, and the guard in this process."""
    made = [ScriptedLink() for _ in range(3)]
    monkeypatch.setattr(SerialLink, "open", Mock(side_effect=made))
    monkeypatch.setattr(hardware, "device_class", lambda *_: Wheel)
    monkeypatch.setattr(process, "GuardProcess", process.GuardInMemory)
    return made


def linked_scenario(*commands, rate=100, **more):
    settings = {
        "duration": 0.04,
        "controller.rate": rate,
        "wheels": wheels({"link": f"{NO_PORT}1"}, {"link": f"{NO_PORT}2"}, {"link": f"{NO_PORT}3"}),
        "commands": [{"do": "voltage", "voltage": [0.1, 0.2, 0]}, *commands],
        "expect": [],
    }
    return real_scenario(settings | more, "three-axis")


def linked_flight(*commands, rate=100, **more):
    clock = VirtualTime()
    return Flight(linked_scenario(*commands, rate=rate, **more), Paced(rate, clock.now, clock.sleep))


def on_the_third_tick(flight, happening):
    flight.results.operator = Mock(commands=lambda: (flight.t == 0.02 and happening()) or [])


def fly_to_the_end(flight):
    with flight.connected():
        return flight.fly(RowsOnly(len))

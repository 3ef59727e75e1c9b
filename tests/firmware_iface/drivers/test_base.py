import math

import pytest

from firmware_iface.drivers import LinkError, WheelDriver
from firmware_iface.drivers.vesc import VescSerial
from firmware_iface.parameters import Wheel
from tests.firmware_iface.fakes import attach

pytestmark = pytest.mark.usefixtures("clock")


class Plain(WheelDriver):
    """Sends what it is told as it is."""

    unplugged = False

    def greet(self): ...

    def receive(self, data): ...

    def wire_time(self):
        return 0.002

    def request(self):
        self.link.send("request")

    def drive(self, voltage):
        self.link.send(voltage)

    def coast(self):
        self.link.send("coast")
        if self.unplugged:
            raise LinkError("unplugged")


def test_a_voltage_is_clamped_and_anything_else_coasts():
    driver, link = attach(Plain, max_voltage=12)
    for voltage in (5, 0, 13, -13, None, math.nan, math.inf, -math.inf):
        driver.command(voltage)
    assert link.sent == [5, 0, 12, -12] + ["coast"] * 4


def test_after_a_failure_it_coasts_until_the_controller_has_taken_note():
    driver, link = attach(Plain)
    driver.unplugged = True
    driver.command(None)
    assert driver.failure == "unplugged"
    driver.unplugged = False
    for voltage in (1, 2, None, 3):
        driver.command(voltage)
    assert link.sent == ["coast"] * 4 + [3]


@pytest.mark.parametrize(("max_speed", "is_cautioned"), [(79, False), (81, True)])
def test_arming_names_the_speed_from_which_a_wrong_back_emf_passes_the_current_limit(max_speed, is_cautioned):
    """At 80 rad/s a true Ke of 0.125 gives 2 V more than 0.1 does, which drives 2 A through two phases."""
    wheel = Wheel(resistance=0.5, back_emf=0.1, max_current=2, max_speed=max_speed)
    assert ["faster than 80 rad/s" in line for line in Plain.on_arming(wheel)] == [True] * is_cautioned
    assert not VescSerial.on_arming(wheel)


@pytest.mark.parametrize("unplugged", [False, True])
def test_leaving_coasts_three_times_and_waits_for_the_wire(clock, unplugged):
    driver, link = attach(Plain)
    driver.unplugged, start = unplugged, clock.t
    driver.leave()
    assert link.sent == ["coast"] * 3 and clock.t - start == pytest.approx(0.006)


def test_the_current_of_the_latest_command_is_the_one_to_drive_with():
    driver, link = attach(Plain)
    driver.drive = lambda voltage: link.send(driver.wanted_current)
    for current in (2, -3, math.nan, 0):
        driver.command(1, current)
    assert link.sent == [2, -3, "coast", 0]

from contextlib import ExitStack, nullcontext
from functools import partial
from unittest.mock import Mock

import pytest

from firmware_iface.drivers.base import Device, WheelDriver
from firmware_iface.drivers.simplefoc import SimpleFoc
from firmware_iface.drivers.vesc import VescSerial
from firmware_iface.errors import LinkError
from firmware_iface.links.serial import SerialLink
from hil.rig import hardware
from hil.rig.hardware import Hardware, reopen_and_coast
from hil.system.errors import InputError
from tests.firmware_iface.fakes import ScriptedLink
from tests.real_rig import NO_PORT, real_scenario, wheels
from tests.scripted_rig import linked_scenario, scripted_links
from tests.support import scenario


def test_every_wheel_coasts_before_any_device_takes_time_to_leave_even_if_one_raises():
    rig = Hardware(scenario(), ExitStack())
    calls = Mock()
    devices = [Mock(WheelDriver), Mock(WheelDriver), Mock(Device), Mock(WheelDriver)]
    for number, device in enumerate(devices):
        calls.attach_mock(device, f"device{number}")
    devices[1].leave.side_effect = devices[1].command.side_effect = RuntimeError
    rig.devices.update(enumerate(devices))
    with pytest.raises(RuntimeError):
        rig.leave()
    assert sorted(calls.mock_calls[:3]) == [(f"device{number}.command", (None,), {}) for number in (0, 1, 3)]
    assert sorted(name for name, _, _ in calls.mock_calls[3:]) == [
        f"device{number}.leave" for number in range(4)
    ]


def test_every_real_wheel_that_can_be_opened_is_coasted(monkeypatch):
    link = ScriptedLink()
    opening = Mock(side_effect=[LinkError("unplugged"), link])
    monkeypatch.setattr(SerialLink, "open", opening)
    links = [{"link": "emulated:serial"}, {"link": f"{NO_PORT}2"}, {"link": f"{NO_PORT}3"}]
    monkeypatch.setattr(VescSerial, "connect", lambda driver: setattr(driver, "sample", "connected"))
    loaded = real_scenario({"wheel.driver": "vesc", "wheels": wheels(*links)}, "three-axis")
    assert reopen_and_coast(loaded) == ["wheel 2"]
    assert [call.args[0] for call in opening.call_args_list] == [f"{NO_PORT}2", f"{NO_PORT}3"]
    coast = bytes.fromhex("02 05 06 00 00 00 00 CD 85 03")
    assert link.sent == [coast, coast, bytes(520), *[coast] * 6]  # the zeros end any half-sent frame


def test_a_board_that_opening_resets_is_disabled_once_it_has_started_even_if_another_never_does(monkeypatch):
    links = [ScriptedLink() for _ in range(3)]
    for link in links:
        link.close = partial(link.sent.append, "closed")

    def connect(driver):
        assert all(b"ME0\n" in link.sent for link in links)  # none waits for another's start
        driver.link.sent.append("waited for")
        raise LinkError("no answer")

    monkeypatch.setattr(SerialLink, "open", Mock(side_effect=links))
    monkeypatch.setattr(SimpleFoc, "connect", connect)
    entries = wheels(*({"link": f"{NO_PORT}{number}"} for number in range(3)))
    missed = reopen_and_coast(real_scenario({"wheel.driver": "simplefoc", "wheels": entries}, "three-axis"))
    assert missed == ["wheel 1", "wheel 2", "wheel 3"]
    assert [link.sent[-3:] for link in links] == [[b"ME0\n", "waited for", "closed"]] * 3


def test_reopening_opens_a_shared_bus_once_and_outlasts_a_driver_that_raises(monkeypatch):
    opening = Mock(return_value=ScriptedLink())
    kind = Mock(return_value=Mock(leave=Mock(side_effect=[RuntimeError, *[None] * 5])))
    monkeypatch.setattr(hardware, "_open_link", opening)
    entries = wheels(*({"link": "can:virtual:shared", "node": node} for node in (1, 2, 3)))
    loaded = real_scenario({"wheels": entries, "controller.rate": 50}, "three-axis")
    monkeypatch.setattr(hardware, "device_class", lambda *_: kind)
    assert reopen_and_coast(loaded) == [] and opening.call_count == 1
    assert [call.args[1:] for call in kind.call_args_list] == [(opening.return_value, 0.02)] * 3


@pytest.mark.parametrize(
    ("blocking", "rate", "is_refused"),
    [(0.004, 100, False), (0.006, 100, True), (0.04, 1, False), (0.1, 1, True)],
)
def test_an_interface_that_blocks_too_long_is_named_as_the_cause(monkeypatch, blocking, rate, is_refused):
    scripted_links(monkeypatch)
    monkeypatch.setattr(ScriptedLink, "blocking", blocking)
    refusal = pytest.raises(InputError, match=f"interface blocks for {1000 * blocking:g} ms")
    with ExitStack() as cleanup, refusal if is_refused else nullcontext():
        Hardware(linked_scenario(rate=rate), cleanup).check_rate()

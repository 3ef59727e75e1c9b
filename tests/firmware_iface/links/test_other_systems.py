"""Serial ports on Windows and macOS, through stand-ins."""

import os
import termios
import threading
import time
from contextlib import closing
from unittest.mock import Mock

import pytest
import serial

from firmware_iface.drivers.native import NativeWheel
from firmware_iface.drivers.odrive import ODrive
from firmware_iface.drivers.simplefoc import SimpleFoc
from firmware_iface.drivers.vesc import VescCan, VescSerial
from firmware_iface.errors import LinkError
from firmware_iface.links.can import CanLink
from firmware_iface.links.serial import SerialLink
from firmware_iface.parameters import Wheel
from firmware_iface.protocols.frame import Frame
from hil.rig.emulators.terminal import PseudoTerminal
from tests.firmware_iface.fakes import ScriptedLink
from tests.other_systems import WindowsPort, pretend, refuse_special_baud
from tests.support import wait_for


@pytest.fixture
def ports(monkeypatch):
    """The Windows ports that have been opened."""
    opened = []

    def open_port(*arguments, **settings):
        opened.append(WindowsPort(*arguments, **settings))
        return opened[-1]

    pretend(monkeypatch, "win32")
    monkeypatch.setattr(serial, "serial_for_url", open_port)
    return opened


def drive_and_leave(kind, link, baud):
    driver = kind(Wheel(baud=baud, node=1), link, 0.01)
    driver.drive(1.0)
    driver.leave()
    link.close()


@pytest.mark.parametrize("baud", [9600, 115_200])
@pytest.mark.parametrize("kind", [VescSerial, SimpleFoc, NativeWheel])
def test_on_windows_every_byte_up_to_the_last_coast_reaches_the_wire(ports, kind, baud):
    drive_and_leave(kind, wanted := ScriptedLink(), baud)
    drive_and_leave(kind, link := SerialLink.open("COM3", baud), baud)
    assert ports[0].wire == b"".join(wanted.sent) and link.dropped == 0 and ports[0].is_closed.is_set()


@pytest.mark.parametrize(
    ("kind", "coast"), [(VescCan, b"T00000101400000000\r"), (ODrive, b"t027401000000\r")]
)
def test_on_windows_a_slow_slcan_adapter_gets_the_last_coast(ports, kind, coast):
    drive_and_leave(kind, CanLink.open("can:slcan:socket://stand-in", 500_000, 9600), 9600)
    assert ports[0].wire.endswith(coast + b"C\r") and ports[0].wire.count(coast) >= 3


def test_on_windows_an_adapter_that_python_can_writes_to_gets_whole_frames(ports):
    with closing(CanLink.open("can:serial:COM3", 500_000, 0)) as link:
        ports[0].baudrate = 9600
        link.send(Frame(0x2E, b"\x12\x34"))
    assert ports[0].wire == bytes.fromhex("AA 00000000 02 2E000000 1234 BB")


def test_on_windows_a_stuck_port_holds_up_nothing_and_is_named(ports):
    with closing(SerialLink.open("COM3", 921_600)) as link, pytest.raises(LinkError, match="stays full"):
        ports[0].is_flowing.clear()
        for _ in range(8):
            link.send(bytes(512))
        assert link.dropped == 0
        link.send(b"x")
        assert link.dropped == 1
        time.sleep(0.11)
        link.send(b"x")
    assert ports[0].is_closed.is_set() and not ports[0].wire


def test_on_windows_the_room_of_bytes_that_have_gone_is_used_again(ports):
    with closing(SerialLink.open("COM3", 12_000_000)) as link:
        for count in range(1, 6):
            link.send(bytes(2000))
            wait_for(lambda: len(ports[0].wire) == 2000 * count)  # noqa: B023
        assert link.dropped == 0


def test_on_windows_a_port_s_thread_keeps_no_process_alive_and_ends_with_the_port(ports):
    earlier = set(threading.enumerate())
    with closing(SerialLink.open("COM3", 115_200)) as link:
        (thread,) = set(threading.enumerate()) - earlier
    wait_for(lambda: not thread.is_alive(), 10)
    assert thread.daemon
    with pytest.raises(LinkError, match="not open"):
        link.send(b"x")


def test_on_windows_a_port_that_is_unplugged_fails_a_later_write(ports, monkeypatch):
    monkeypatch.setattr(WindowsPort, "write", Mock(side_effect=serial.SerialException("WriteFile failed")))
    with closing(SerialLink.open("COM3", 115_200)) as link, pytest.raises(LinkError, match="unplugged"):
        wait_for(lambda: link.send(b"x"))


@pytest.mark.parametrize("name", ["COM3", "can:slcan:COM3", "can:serial:COM3"])
@pytest.mark.parametrize(
    ("cause", "advice"),
    [
        ("PermissionError(13, 'Access is denied.', None, 5)", "another program has it open"),
        ("PermissionError(13, 'Zugriff verweigert', None, 5)", "another program has it open"),
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", "no such port"),
        ("OSError(22, 'The semaphore timeout period has expired.', None, 121)", "semaphore"),
    ],
)
def test_on_windows_a_port_that_cannot_be_opened_gets_its_advice(monkeypatch, name, cause, advice):
    pretend(monkeypatch, "win32")
    error = serial.SerialException(f"could not open port 'COM3': {cause}")
    monkeypatch.setattr(serial, "serial_for_url", Mock(side_effect=error))
    with pytest.raises(LinkError, match=advice):
        SerialLink.open(name, 115_200) if name == "COM3" else CanLink.open(name, 500_000, 115_200)


@pytest.fixture
def mac_terminal(monkeypatch):
    pretend(monkeypatch, "darwin")
    for name in [name for name in dir(termios) if name[0] == "B" and name[1:].isdecimal()]:
        if int(name[1:]) > 230_400:
            monkeypatch.delattr(termios, name)
    monkeypatch.setattr(serial.Serial, "BAUDRATE_CONSTANTS", {})
    monkeypatch.setattr(serial.Serial, "_set_special_baudrate", refuse_special_baud)
    with closing(PseudoTerminal()) as terminal:
        yield terminal


@pytest.mark.parametrize("baud", [115_200, 100_000, 921_600])
def test_on_macos_a_pseudo_terminal_opens_at_any_baud_rate(mac_terminal, tmp_path, baud):
    os.symlink(mac_terminal.address, alias := tmp_path / "as-socat-names-it")
    for address in (mac_terminal.address, str(alias)):
        with closing(SerialLink.open(address, baud)) as link:
            link.send(b"ping")
            assert wait_for(mac_terminal.read) == b"ping" and mac_terminal.is_set_to(baud)
            assert not mac_terminal.is_set_to(9600)
    CanLink.open(f"can:slcan:{mac_terminal.address}", 500_000, baud).close()


def test_on_macos_a_real_port_keeps_its_baud_rate(mac_terminal, monkeypatch):
    monkeypatch.setattr(serial, "serial_for_url", opening := Mock())
    SerialLink.open("/dev/tty.usbmodem1", 921_600)
    assert opening.call_args.args == ("/dev/tty.usbmodem1", 921_600)

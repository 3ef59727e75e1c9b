import errno
import struct
import time
from contextlib import closing
from unittest.mock import Mock

import can
import pytest

from firmware_iface.errors import LinkError
from firmware_iface.links.can import CanLink
from firmware_iface.links.serial import SerialLink, cannot_open
from firmware_iface.protocols.frame import Frame
from hil.rig.emulators.terminal import LoopbackSocket, PseudoTerminal
from tests.firmware_iface.fakes import ScriptedLink
from tests.support import VirtualTime, wait_for


def listening(link):
    heard = []
    link.listeners.append(heard.append)
    return heard


def test_a_full_queue_drops_and_counts_and_is_a_fault_if_it_lasts(monkeypatch):
    clock, link = VirtualTime(), ScriptedLink()
    monkeypatch.setattr(time, "perf_counter", clock.now)
    for command, link.has_room in enumerate([False, False, True, False]):
        link.send(command)
    assert (link.sent, link.dropped) == ([2], 3)
    clock.sleep(0.11)
    with pytest.raises(LinkError, match="queue stays full"):
        link.send(4)


def test_frames_are_dated_by_their_stamps_unless_the_wall_clock_has_stepped(monkeypatch):
    clock = VirtualTime()
    monkeypatch.setattr(time, "perf_counter", clock.now)
    with (
        can.Bus("dated", "virtual", preserve_timestamps=True) as device,
        closing(CanLink.open("can:virtual:dated", 500_000, 0)) as link,
    ):
        heard = listening(link)
        clock.sleep(30)
        for age in (20, 10, -3600, 3600):
            device.send(can.Message(timestamp=time.time() - age, arbitration_id=1, data=b"x"))
        device.send(can.Message(arbitration_id=1, is_error_frame=True))
        link.pump(0)
    assert [clock.t - frame.at for frame in heard] == pytest.approx([20, 10, 0, 0], abs=2)


def test_slcan_outlives_garbage():
    with (
        closing(PseudoTerminal()) as adapter,
        closing(CanLink.open(f"can:slcan:{adapter.address}", 500_000, 115200)) as link,
    ):
        heard = listening(link)
        adapter.write(b"\xff\xfe\rz\r\atZZZ\rt1\rt0012AA\r" + b"x" * 3000 + b"\rt02E4CDCC4C3D\r")
        wait_for(lambda: link.pump(0) or heard)
        assert heard == [Frame(0x02E, bytes.fromhex("CDCC4C3D"))]
        link.send(Frame(10, bytes.fromhex("000061A8"), extended=True))
        wait_for(lambda: adapter.read().endswith(b"T0000000A4000061A8\r"))


def test_a_port_that_nobody_reads_does_not_block_the_writer():
    with (
        closing(PseudoTerminal()) as device,
        closing(SerialLink.open(device.address, 115200)) as link,
        pytest.raises(LinkError),
    ):
        for _ in range(10_000):
            link.send(bytes(1000))


def test_missing_busy_and_forbidden_ports_say_what_to_try(tmp_path):
    with pytest.raises(LinkError, match="no such port"):
        SerialLink.open(str(tmp_path / "ttyNone"), 115200)
    with closing(PseudoTerminal()) as device, closing(SerialLink.open(device.address, 115200)):
        with pytest.raises(LinkError, match="another program"):
            SerialLink.open(device.address, 115200)
        with pytest.raises(LinkError, match="another program"):
            CanLink.open(f"can:slcan:{device.address}", 500_000, 115200)
    assert "dialout" in str(cannot_open("port", PermissionError(errno.EACCES, "denied")))


def test_a_loopback_socket_stands_in_for_a_pseudo_terminal():
    with closing(LoopbackSocket()) as device, closing(SerialLink.open(device.address, 115200)) as link:
        heard = listening(link)
        link.send(b"ping")
        assert wait_for(device.read) == b"ping"
        device.write(b"pong")
        assert wait_for(lambda: link.pump(0) or heard) == [b"pong"]


@pytest.mark.parametrize(
    ("interface", "whole"),
    [("seeedstudio", "AA C2 2E00 1234 55"), ("serial", "AA 00000000 02 2E000000 1234 BB")],
)
def test_an_adapter_on_a_serial_port_drops_short_frames_and_is_not_waited_on(interface, whole):
    whole, name = bytes.fromhex(whole), f"can:{interface}:"
    with (
        closing(adapter := PseudoTerminal()),
        closing(CanLink.open(name + adapter.address, 500_000, 115200)) as link,
    ):
        heard = listening(link)
        for size in range(1, len(whole)):
            adapter.write(whole[:size])
            wait_for(lambda: link._port.in_waiting)
            link.pump(0)
        adapter.write(b"\0" + whole)
        wait_for(lambda: link.pump(0) or heard)
        assert heard == [Frame(0x02E, b"\x12\x34")]
        link._bus.recv = Mock()
        link.pump(0)
        assert not link._bus.recv.called  # it would wait for a byte
        with pytest.raises(LinkError, match="another program"):
            CanLink.open(name + adapter.address, 500_000, 115200)


@pytest.mark.parametrize("error", [TypeError, KeyError, struct.error, RuntimeError])
def test_any_error_of_an_interface_is_the_link_s(error):
    link = CanLink("can:odd:0", Mock(**{f"{method}.side_effect": error for method in ("recv", "send")}))
    with pytest.raises(LinkError, match="can:odd:0 has failed"):
        link.pump(0)
    with pytest.raises(LinkError, match="can:odd:0 has failed"):
        link.send(Frame(1))


@pytest.mark.parametrize(("reads", "blocking"), [([0.1] * 9, 0.1), ([0, 0.3, 0, 0, 0.3], 0)])
def test_an_interface_that_blocks_is_told_from_a_host_that_stalls(clock, reads, blocking):
    link = CanLink("can:odd:0", Mock(recv=lambda timeout: clock.sleep(reads.pop())))
    while reads:
        link.pump(0)
    assert link.blocking == pytest.approx(blocking, abs=1e-4)


class GsUsb(can.BusABC):
    """As python-can's: a read waits up to 1 ms, and a timeout that rounds to 0 ms is no timeout."""

    def __init__(self, clock, gap):
        super().__init__("0")
        self.clock, self.gap, self.echoes = clock, gap, []

    def send(self, msg, timeout=None):
        self.echoes.append(can.Message(arbitration_id=msg.arbitration_id, is_rx=False))

    def _recv_internal(self, timeout):
        assert not timeout or round(timeout * 1000), "it blocks for ever"
        if self.echoes:
            return self.echoes.pop(), False
        self.clock.sleep(min(self.gap, 1e-3))
        return can.Message(arbitration_id=7) if self.gap < 1e-3 else None, False


@pytest.fixture
def clock(monkeypatch):
    clock = VirtualTime()
    monkeypatch.setattr(time, "perf_counter", clock.now)
    monkeypatch.setattr(time, "sleep", clock.sleep)
    return clock


@pytest.mark.parametrize(("pause", "longest"), [(0, 0.001), (0.01, 0.006), (30, 0.021)])
def test_a_bus_that_never_falls_silent_is_read_for_a_bounded_time(clock, pause, longest):
    with closing(CanLink("can:gs_usb:0", GsUsb(clock, gap=4e-4))) as link:
        heard = listening(link)
        clock.sleep(pause)
        began = clock.t
        link.pump(0)
    assert heard and clock.t - began < longest


def test_gs_usb_is_given_no_short_timeout_and_its_echoes_are_dropped(clock):
    with closing(CanLink("can:gs_usb:0", GsUsb(clock, gap=1))) as link:
        heard = listening(link)
        link.send(Frame(9))
        for wait in (1e-4, 4e-4, 1.3e-3, 0.01):
            link.pump(clock.t + wait)
    assert not heard


def test_an_slcan_backlog_is_read_in_parts_and_its_newest_frames_are_kept(clock):
    with (
        closing(PseudoTerminal()) as adapter,
        closing(CanLink.open(f"can:slcan:{adapter.address}", 500_000, 115200)) as link,
    ):
        heard = listening(link)
        [gather] = link._lines.link.listeners
        gather(b"".join(b"z\rt0012%04X\r" % number for number in range(3000)))
        link.pump(0)
        at_first = len(heard)
        for _ in range(100):
            link.pump(0)
    numbers = [int.from_bytes(frame.data, "big") for frame in heard]
    assert 0 < at_first < len(heard) < 3000 and numbers == list(range(numbers[0], 3000))


def test_a_can_fd_frame_goes_out_long_and_at_the_faster_rate():
    with (
        can.Bus("fd", "virtual") as peer,
        closing(CanLink.open("can:virtual:fd", 1_000_000, 115_200, True)) as link,
    ):
        link.send(Frame(0x8001, bytes(48), True, is_fd=True))
        message = peer.recv(1)
    assert (message.is_fd, message.bitrate_switch, message.is_extended_id, message.dlc) == (
        True,
        True,
        True,
        48,
    )

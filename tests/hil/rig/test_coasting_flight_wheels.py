"""What the NSP and CiA 402 drivers send while they coast and as they leave, against their emulators."""

import time
from unittest.mock import Mock

import pytest

from firmware_iface.drivers.cia402 import Cia402
from firmware_iface.errors import LinkError
from firmware_iface.protocols.frame import Frame
from plant.faults import Fault
from tests.firmware_iface.fakes import attach
from tests.hil.rig.stock import driven, listening
from tests.hil.rig.test_stock_cia402 import WHEEL as EPOS
from tests.hil.rig.test_stock_nsp import IDLE, RW4, packets, refusing_writes

pytestmark = pytest.mark.timeout(20)


def coasting_for(bench, span):
    """Returns what the host sends."""
    end = time.perf_counter() + span
    with listening(bench.virtual) as sent:
        bench.hold(None, lambda sample: time.perf_counter() > end)
    return sent


def leaving(bench):
    """Returns what the host sends, and how long it takes."""
    began = time.perf_counter()
    with listening(bench.virtual) as sent:
        bench.driver.leave()
    return sent, time.perf_counter() - began


def inject(bench, kind, duration=None):
    bench.hardware.emulator.inject(Fault(kind=kind, duration=duration))
    time.sleep(0.002)


def is_driven(bench):
    return bench.virtual.bench.motors["wheel 1"].voltage is not None


def resets(sent):
    return sum(frame.data[:5] == b"\x2b\x40\x60\x00\x80" for frame in sent)


def set_ups(sent):
    return sent.count(Frame(0, b"\x80\x01"))


def test_a_sound_drive_is_only_kept_disabled():
    with driven({"wheel": EPOS}) as bench:
        bench.hold_for(3, 0.2)
        sent = coasting_for(bench, 1)
        assert not is_driven(bench) and (set_ups(sent), resets(sent)) == (0, 0)
        assert bench.hold_for(6, 0.3).speed > 20


def test_a_drive_s_fault_is_shown_for_a_while_and_then_reset_now_and_then_until_it_goes():
    with driven({"wheel": EPOS}) as bench:
        bench.hold_for(3, 0.5)
        inject(bench, "driver_fault", 0.5)
        bench.hold(3, lambda sample: sample.fault)
        assert resets(coasting_for(bench, 0.25)) == 0
        sent = coasting_for(bench, 1.5)
        assert (set_ups(sent), resets(sent), bench.driver.sample.fault) == (0, 4, "")


def test_a_drive_that_fell_silent_is_set_up_again_once():
    with driven({"wheel": EPOS}) as bench:
        bench.hold_for(3, 0.5)
        inject(bench, "link_silent", 1)
        assert not any(frame.id == 0x201 for frame in coasting_for(bench, 0.9)[-100:])
        assert set_ups(coasting_for(bench, 1)) == 1 and bench.hold_for(6, 0.3).speed > 20


def test_a_drive_is_disabled_first_as_we_leave_and_watches_again_before_it_is_driven():
    with driven({"wheel": EPOS}) as bench:
        bench.hold_for(3, 0.2)
        sent, took = leaving(bench)
        assert sent[0] == Frame(0x201, bytes(4)) and took < 0.02 and not is_driven(bench)
        assert bench.hold_for(6, 0.8).speed > 20
        time.sleep(0.11)
        assert not is_driven(bench)


@pytest.mark.parametrize(("silence", "is_released"), [(0.05, True), (0.2, False)])
def test_leaving_a_drive_asks_again_but_not_for_long(silence, is_released):
    with driven({"wheel": EPOS, "controller.rate": 5}) as bench:
        bench.hold_for(3, 1)
        inject(bench, "link_silent", silence)
        sent, took = leaving(bench)
        assert took < 0.17 and (Frame(0x601, bytes.fromhex("23 16 10 01 00 00 00 00")) in sent) == is_released
        time.sleep(0.3)
        with listening(bench.virtual) as later:
            bench.hardware.poll()
        assert later == [Frame(0x080)]


def test_a_drive_that_has_never_answered_can_be_coasted():
    driver, link = attach(Cia402, node=1)
    driver.coast()
    assert [frame.id for frame in link.sent] == [0x77F]


@pytest.mark.parametrize("wheel", [EPOS, RW4], ids=["cia402", "nsp"])
def test_leaving_outlasts_a_link_that_is_gone(wheel):
    with driven({"wheel": wheel}) as bench:
        bench.hold_for(1, 0.2)
        bench.driver.link.send = Mock(side_effect=LinkError("gone"))
        bench.driver.leave()
        assert bench.driver.link.send.called and bool(bench.driver.warnings) == (wheel is RW4)


def test_a_sound_wheel_is_only_kept_idle_and_leaves_at_its_first_ack():
    with driven({"wheel": RW4}) as bench:
        bench.hold_for(1, 0.2)
        assert {each.data for each in packets(*coasting_for(bench, 0.5)) if each.command in (8, 10)} == {
            bytes(6)
        }
        bench.hold_for(1, 0.2)
        sent, took = leaving(bench)
        assert sent == [IDLE[0]] and bench.driver.wire_time() < took < 0.02
        inject(bench, "link_silent")
        leaving(bench)
        assert not bench.driver.warnings


def test_a_flag_is_cleared_only_once_the_wheel_is_known_to_be_idle(monkeypatch):
    with driven({"wheel": RW4}) as bench:
        assert bench.hold(25, lambda sample: sample.fault).fault == "overcurrent"
        with monkeypatch.context() as patch:
            refusing_writes(patch)
            assert 10 not in {each.command for each in packets(*coasting_for(bench, 0.2))}
        coasting_for(bench, 0.5)
        assert not bench.driver.sample.fault and not bench.driver.warnings


def test_a_wheel_that_does_not_confirm_its_coast_is_warned_of_once_after_a_while():
    with driven({"wheel": RW4}) as bench:
        bench.hold_for(1, 0.2)
        inject(bench, "link_silent")
        coasting_for(bench, 0.25)
        assert not bench.driver.warnings
        coasting_for(bench, 0.25)
        assert len(bench.driver.warnings) == 1
        sent, took = leaving(bench)
        assert sent == [IDLE[0]] * 4 and took >= 0.12 and len(bench.driver.warnings) == 1


@pytest.mark.parametrize("is_reset", [True, False])
def test_a_nack_ends_the_leaving_only_of_a_wheel_in_its_bootloader(monkeypatch, is_reset):
    with driven({"wheel": RW4}) as bench:
        bench.hold_for(1, 0.2)
        if is_reset:
            inject(bench, "brownout", 0.01)
            bench.hold(1, lambda sample: sample.in_bootloader)
            coasting_for(bench, 0.5)
        refusing_writes(monkeypatch)
        assert len(leaving(bench)[0]) == (1 if is_reset else 4) and bool(bench.driver.warnings) != is_reset


def test_leaving_waits_longer_for_a_wheel_on_a_slow_link():
    with driven({"wheel": RW4 | {"baud": 2400}, "controller.rate": 2}) as bench:
        inject(bench, "link_silent")
        assert leaving(bench)[1] > 4 * 10 * 2 * len(IDLE[0]) / 2400

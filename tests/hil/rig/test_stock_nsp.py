"""Rocket Lab's wheels: the bytes, the emulator against the interface documents, and the driver against it."""

import math
import struct
import time
from contextlib import ExitStack
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from firmware_iface.protocols import nsp
from firmware_iface.protocols.nsp import Packet
from hil.rig import hardware
from hil.rig.emulators.buses import Rs485Bus
from hil.rig.emulators.hall_timer import HallTimer
from hil.rig.emulators.nsp import Nsp
from hil.system.errors import DeviceError
from plant.wire import Wire
from tests.firmware_iface.fakes import feed_in_pieces
from tests.hil.rig.stock import ConfiguredBench, Direct, driven, listening
from tests.real_rig import NO_PORT
from tests.support import first, scenario
from tests.virtual_bench import VirtualBench, fly_virtually

H = bytes.fromhex
RW4 = {
    "driver": "nsp", "link": "emulated:serial", "node": 0x20, "inertia": 1.9e-3, "back_emf": 0.024, "resistance": 1.2,
    "max_voltage": 28 / 1.06, "max_current": 4, "max_speed": 500, "pole_pairs": 5,
}  # fmt: skip
RW3 = RW4 | {"family": "rw3", "max_current": 2}
SLEW = {"spacecraft.inertia": 3, "controller.bandwidth": 1, "duration": 2}
TEXT = b"Sinclair Interplanetary Bootloader 1.0.159 RW4-12 Reaction Wheel"
# Each is a request and its reply. The first two were captured from an RW4-12.
PING = H("C0 20 11 80 49 32 C0"), H("C0 11 20 A0") + TEXT + H("A3 35 C0")
REFUSED_IDLE = H("C0 20 11 88 00 00 00 00 00 00 17 3B C0"), H("C0 11 20 88 00 00 00 00 00 00 70 12 C0")
IDLE = REFUSED_IDLE[0], H("C0 11 20 A8 00 00 00 00 00 00 F3 71 C0")
INIT = H("C0 20 11 81 00 00 05 20 3C 88 C0"), H("C0 11 20 A1 00 00 05 20 C9 62 C0")
READ = H("C0 20 11 87 15 03 58 D6 C0"), H("C0 11 20 A7 15 00 00 C8 42 03 00 00 E0 41 EF E8 C0")
VOLTS = H("C0 20 11 88 00 02 00 00 00 DB DC 93 EB C0"), H("C0 11 20 A8 00 02 00 00 00 DB DC 77 A1 C0")
FLAGS = H("C0 20 11 89 D7 05 01 22 8A C0"), H("C0 11 20 A9 D7 05 90 1F 9C C0")
RESET = H("C0 20 11 81 DB DC 23 C0"), H("C0 11 20 A1 CA 71 C0")


def packets(*frames):
    return nsp.Decoder().feed(b"".join(frames))


def ask(wheel, command, data=b""):
    (reply,) = packets(*wheel.send(nsp.framed(Packet(0x20, 0x11, 0x80 | command, data))))
    return reply


def set_mode(wheel, mode, value):
    assert ask(wheel, 8, struct.pack("<BBf", 0, mode, value)).is_ack


def file(wheel, number):
    return struct.unpack("<f", ask(wheel, 7, bytes([number])).data[1:])[0]


def started(wheel=RW4, *settings, speed=0):
    direct = Direct(wheel, *settings, speed=speed)
    assert ask(direct, 1, H("00 20 00 00") if "family" in wheel else H("00 00 05 20")).is_ack
    direct.wait(0.06)
    return direct


def test_the_crc_has_its_check_value():
    assert nsp.crc(b"123456789") == 0x6F91


@pytest.mark.parametrize("frame", [*PING, *REFUSED_IDLE, *IDLE, *INIT, *READ, *VOLTS, *FLAGS, *RESET])
def test_each_frame_is_read_and_written_again_byte_for_byte(frame):
    (packet,) = packets(frame)
    assert nsp.framed(packet) == frame


def test_the_frames_mean_what_they_should():
    assert nsp.files_in(packets(READ[1])[0].data) == ({0x15: 100.0, 0x03: 28.0}, None)
    assert nsp.framed(Packet(0x20, 0x11, 0x88, nsp.mode_item(nsp.DRIVE, -2.0))) == VOLTS[0]
    assert nsp.flag_names(packets(FLAGS[1])[0].data[-1]) == "overspeed"
    refused, accepted = packets(REFUSED_IDLE[1], IDLE[1])
    assert refused.data == accepted.data and accepted.is_ack and not refused.is_ack


@given(st.binary(max_size=40), st.binary(max_size=60), st.integers(1, 9))
def test_a_packet_comes_through_junk_and_in_pieces(data, junk, size):
    packet = Packet(0x20, 0xDB, 0xC0, data)
    assert feed_in_pieces(nsp.Decoder(), junk + nsp.framed(packet), size)[0][-1] == packet


def test_the_decoder_holds_little_of_a_flood():
    assert feed_in_pieces(nsp.Decoder(), bytes(100_000), 4096)[1] < 2100


def test_the_emulator_gives_each_reply_byte_for_byte():
    wheel = Direct(RW4, speed=100)
    for request, reply in (PING, REFUSED_IDLE, INIT, IDLE, READ, VOLTS):
        assert wheel.send(request) == [reply]
    wheel.send(IDLE[0])
    assert ask(wheel, 8, struct.pack("<Bf", 0x74, 50)).is_ack
    wheel.wait(0.1)
    for request, reply in (FLAGS, RESET, REFUSED_IDLE):
        assert wheel.send(request) == [reply]


@pytest.mark.parametrize(
    "frame",
    [
        H("C0 20 11 80 49 33 C0"),  # a wrong CRC
        H("C0 20 11 81 DB 00 23 C0"),  # a wrong escape
        H("C0 20 11 C0"),
        nsp.framed(Packet(0x21, 0x11, 0x80)),
        nsp.framed(Packet(0x20, 0x11, 0x00)),  # which asks for no reply
    ],
)
def test_it_stays_silent(frame):
    assert started().send(frame) == []


@pytest.mark.parametrize(
    ("command", "data"),
    [(0x1F, b"a"), (1, H("00 00 05 20")), (8, H("00 02 00")), (9, H("D7")), (11, H("00 00 01"))],
)
def test_a_nack_echoes_the_request(command, data):
    assert ask(started(), command, data) == (0x11, 0x20, 0x80 | command, data)


def test_it_copies_the_sequence_bit_and_gathers_memory():
    reply = ask(started(speed=100), 0x40 | 11, H("54 00 04 00 D7 05 01 00"))
    assert reply.control == 0xEB and reply.data == H("54 00 04 00 00 00 C8 42 D7 05 01 00 00")


def test_its_last_command_stands_and_a_torque_runs_it_up_to_its_limit():
    wheel = started(RW4 | {"max_speed": 50})
    set_mode(wheel, 0x12, 0.05)
    wheel.wait(1)
    assert wheel.motor.speed == pytest.approx(0.05 / 1.9e-3, rel=0.15)
    wheel.wait(3)
    assert wheel.motor.speed == pytest.approx(50, rel=0.02)


def test_zero_torque_holds_the_speed_zero_volts_brakes_and_idle_coasts():
    speeds = []
    for mode in (0x12, 0x02, 0x00):
        wheel = started(RW4 | {"coulomb_friction": 2e-3}, speed=100)
        set_mode(wheel, mode, 0)
        wheel.wait(2)
        speeds.append(wheel.motor.speed)
    assert speeds[0] > 99.7 and speeds[1] < 80 and speeds[2] == pytest.approx(100 - 2.06 * 2 / 1.9, abs=0.01)


def test_a_big_step_latches_overcurrent_and_clearing_it_resumes_at_once():
    wheel = started()
    set_mode(wheel, 2, 25)
    wheel.wait(0.1)
    set_mode(wheel, 2, 5)
    wheel.wait(0.1)
    assert ask(wheel, 9, H("D7 05 01")).data[-1] == 0xA0 and wheel.motor.voltage is None
    ask(wheel, 10, H("DE 05 00"))
    wheel.wait(0.02)
    assert wheel.motor.voltage == 5


def test_a_reset_loses_what_was_written_and_leaves_the_rotor_turning():
    wheel = started(speed=100)
    ask(wheel, 8, struct.pack("<Bf", 0x33, 7))
    wheel.inject("brownout", 0.01)
    wheel.wait(0.02)
    assert not ask(wheel, 7, b"\x15").is_ack and ask(wheel, 1, H("00 00 05 20")).is_ack
    assert file(wheel, 0x33) == 500 and file(wheel, 0x15) == pytest.approx(100)


def test_an_rw3_takes_amps_has_other_files_and_does_not_latch_overspeed():
    wheel = Direct(RW3, "over_speed=5")
    assert ask(wheel, 1, H("00 00 05 20")).is_ack and not ask(wheel, 7, b"\x15").is_ack
    assert wheel.device.take_events() == ["INIT jumped to the wrong address"]
    wheel = started(RW3, "over_speed=5")
    assert file(wheel, 0x01) == 28 and math.isnan(file(wheel, 0x1F))
    set_mode(wheel, 2, 9)
    wheel.wait(0.05)
    assert file(wheel, 0x1F) == pytest.approx(2.5, rel=0.01)
    wheel.wait(1)
    assert wheel.motor.voltage is None
    ask(wheel, 8, struct.pack("<Bf", 0x34, 500))
    wheel.wait(0.02)
    assert wheel.motor.voltage > 0


def test_the_speed_is_the_mean_over_a_turn_and_is_0_near_rest_and_after_a_reversal():
    halls = HallTimer(5, 0.0, 0.0)
    for step in range(1, 1001):  # 100 rad/s²
        halls.follow(step / 1000, 50 * (step / 1000) ** 2)
    assert halls.speed(1) == pytest.approx((100 + math.sqrt(100**2 - 200 * math.tau)) / 2, abs=0.2)
    halls.follow(1.001, 49.8)
    assert halls.speed(1) == 0
    assert HallTimer(5, 0.0, 1.0).speed(0.2) == 0 and HallTimer(5, 0.0, 1.0).speed(1) == pytest.approx(
        1, rel=0.03
    )


def test_on_two_wires_a_request_that_overlaps_a_reply_is_lost():
    class Terminal(list):
        write = list.append

    wheel, bus = started(), Rs485Bus(Terminal(), 115200)
    bus.devices.append((wheel.device, Wire(0)))
    bus.hear(wheel.t, IDLE[0] + VOLTS[0])
    bus.run(wheel.t + 0.01)
    assert bus.terminal == [IDLE[1]] and ask(wheel, 7, b"\0").data[1] == 0


def test_the_driver_starts_a_wheel_from_its_bootloader_and_reads_its_constants():
    with VirtualBench() as virtual, listening(virtual) as sent, ExitStack() as cleanup:
        driver = hardware.Hardware(scenario({"wheel": RW4}), cleanup).wheels[0]
        started = len(sent)
        driver.leave()
    assert (
        sent[0] == PING[0]
        and sent[2] == INIT[0]
        and IDLE[0] in sent[:started]
        and sent[started:] == [IDLE[0]]
    )
    assert FLAGS[0] in sent and not driver.warnings and driver.firmware == TEXT.decode()
    assert driver.constants == pytest.approx({"inertia": 1.9e-3, "back_emf": 0.024, "resistance": 1.2})


@pytest.mark.parametrize("wheel", [RW4, RW3], ids=["rw4", "rw3"])
def test_it_writes_no_mode_but_idle_and_drive_and_no_memory_but_an_rw4_s_flags(wheel):
    faults = [{"at": 0.5, "kind": "driver_fault", "duration": 0.1}]
    with VirtualBench() as virtual, listening(virtual) as sent:
        hil.simulate("slew", SLEW | {"wheel": wheel, "faults": faults})
    requests = packets(*sent)
    assert {each.data[:2] for each in requests if each.command == 8} == {b"\0\0", b"\0\2"}
    others = {(each.command, each.data) for each in requests if each.command not in (0, 7, 8)}
    of_an_rw4 = {(1, H("00 00 05 20")), (9, H("D7 05 01")), (9, H("D7 05 02")), (10, H("D9 05") + bytes(7))}
    assert others == (of_an_rw4 if wheel is RW4 else {(1, H("00 20 00 00"))})


def saying(monkeypatch, text):
    obey = Nsp._obey
    monkeypatch.setattr(
        Nsp, "_obey", lambda self, command, data: text if command == 0 else obey(self, command, data)
    )


@pytest.mark.parametrize(
    ("text", "wheel", "cause"),
    [
        (b"Reaction Wheel RW-5.0", RW4, "does not tell an RW4 from an RW3; set wheel.family"),
        (b"RW4-12 \x1b[2J", RW3, r'means an RW3, but it says "RW4-12 \[2J"'),
    ],
)
def test_the_family_is_never_found_by_trial(monkeypatch, text, wheel, cause):
    saying(monkeypatch, text)
    with VirtualBench() as virtual, listening(virtual) as sent, pytest.raises(DeviceError, match=cause):
        hil.simulate("slew", {"wheel": wheel})
    assert {each.command for each in packets(*sent)} == {0}


@pytest.mark.parametrize("wheel", [RW4, RW3], ids=["rw4", "rw3"])
def test_a_fall_to_the_bootloader_trips_by_that_name_and_is_not_undone(wheel):
    settings = {
        "faults": [{"at": 0.5, "kind": "brownout", "duration": 0.02}],
        "commands": [{"at": 1.5, "do": "reset"}],
    }
    with VirtualBench() as virtual, listening(virtual) as sent:
        run = hil.simulate("slew", SLEW | {"wheel": wheel} | settings)
    trip = first(run, "trip")
    assert trip["cause"] == "bootloader" and "bootloader" in trip["message"] and 0.5 < trip["t"] < 0.56
    assert "bootloader" in first(run, "refused")["message"] and not run.summary["passed"]
    assert sum(each.command == 1 for each in packets(*sent)) == 1


def test_a_wheel_that_is_silent_while_it_restarts_is_stale_and_then_named():
    run, _ = fly_virtually(
        SLEW | {"wheel": RW4, "faults": [{"at": 0.5, "kind": "brownout", "duration": 0.4}]}
    )
    assert first(run, "trip")["cause"] == "stale" and "bootloader" in run.summary["warnings"][-1]["message"]


def test_a_silent_wheel_keeps_its_last_command_and_the_user_is_told_once():
    run, virtual = fly_virtually(SLEW | {"wheel": RW4, "faults": [{"at": 0.5, "kind": "link_silent"}]})
    (warning,) = (event for event in run.summary["events"] if "SWITCH IT OFF" in event["message"])
    assert warning["t"] < 1 and virtual.told[-1].endswith("driving")


def test_a_wheel_that_is_slow_to_start_is_sent_one_init(monkeypatch):
    start = Nsp._start
    monkeypatch.setattr(Nsp, "_start", lambda self: None)
    with VirtualBench() as virtual, listening(virtual) as sent, ExitStack() as cleanup:
        wheel = lambda: virtual.bench.devices["wheel 1"]  # noqa: E731
        virtual.on_step = lambda t: t > 2 and not wheel()._is_running and start(wheel())
        assert hardware.Hardware(scenario({"wheel": RW4}), cleanup).wheels[0].sample
    assert sent.count(INIT[0]) == 1


def test_a_wheel_that_is_opened_only_to_be_coasted_is_not_started():
    with VirtualBench() as virtual, listening(virtual) as sent:
        virtual._start(scenario({"wheel": RW4}))
        assert hardware.reopen_and_coast(scenario({"wheel": RW4 | {"link": virtual.links["wheel 1"]}})) == []
        virtual.close()
    assert 1 not in {each.command for each in packets(*sent)}


def refusing_writes(monkeypatch):
    obey = Nsp._obey
    monkeypatch.setattr(
        Nsp, "_obey", lambda self, command, data: None if command == 8 else obey(self, command, data)
    )


def test_a_nack_of_idle_refuses_the_wheel(monkeypatch):
    refusing_writes(monkeypatch)
    with pytest.raises(DeviceError, match="refuses WRITE_FILE 00 00 00 00 00 00 with a NACK"):
        fly_virtually({"wheel": RW4})


def test_a_wheel_that_stops_taking_commands_is_a_fault_and_is_not_said_to_coast(monkeypatch):
    with driven({"wheel": RW4}) as bench:
        bench.hold_for(1, 0.2)
        refusing_writes(monkeypatch)
        began = time.perf_counter()
        assert "does not take its commands" in bench.hold(2, lambda sample: sample.fault).fault
        assert time.perf_counter() - began < 0.2
        bench.driver.leave()
        assert "SWITCH IT OFF" in bench.driver.warnings[-1]


def test_a_late_reply_is_dated_by_its_request():
    run, _ = fly_virtually(SLEW | {"wheel": RW4, "faults": [{"at": 0.5, "kind": "link_late", "delay": 0.2}]})
    assert first(run, "trip")["cause"] == "stale" and run.summary["final"]["mode"] == "safe"


def test_what_a_wheel_was_left_with_is_told(monkeypatch):
    with ConfiguredBench("over_speed=400") as virtual, ExitStack() as cleanup:
        virtual._start(scenario({"wheel": RW4}))
        for frame in (INIT[0], VOLTS[0], nsp.framed(Packet(0x20, 0x11, 10, H("D8 05 01 00 00 00 00 01")))):
            virtual.bench.devices["wheel 1"].receive(0, frame)
        virtual.sleep(0.1)
        wheel = RW4 | {"link": virtual.links["wheel 1"], "back_emf": 0.05, "max_voltage": 34}
        warnings = hardware.Hardware(scenario({"wheel": wheel}), cleanup).wheels[0].warnings
        virtual.close()
    told = (
        "mode 0x02",
        "back_emf as 0.024",
        "under wheel.max_speed",
        "supply is 28 V",
        "masked",
        "overspeed",
    )
    assert len(warnings) == len(told) and all(words in warning for words, warning in zip(told, warnings))


@pytest.mark.parametrize(("rate", "age", "speed"), [(20, 1, -40), (50, 0.2, 10), (100, 1, -40), (40, 0.5, 0)])
def test_a_speed_that_is_the_mean_over_a_turn_trips_nothing_and_keeps_the_current_limit(rate, age, speed):
    wheel = {"driver": "nsp", "link": "emulated:serial", "max_current": 20}
    with ConfiguredBench(f"max_speed_age={age}", shows_truth=False) as virtual:
        run = hil.simulate(
            "slew", {"wheel": wheel, "controller.rate": rate, "initial.wheel_speed": speed, "duration": 3}
        )
    assert not run.summary["events"] and max(abs(current) for _, current in virtual.true_currents) < 20.1


@pytest.mark.parametrize("wheel", [RW4, RW3], ids=["rw4", "rw3"])
@pytest.mark.parametrize("kind", ["wheel_dead", "wheel_stuck"])
@pytest.mark.parametrize("at", [0, 0.7])
def test_a_wheel_that_does_not_turn_is_still_found(wheel, kind, at):
    run, _ = fly_virtually(
        SLEW | {"wheel": wheel, "initial.angle": 3, "duration": 4, "faults": [{"at": at, "kind": kind}]}
    )
    trip = first(run, "trip")
    assert trip["t"] < at + 3 and (trip["cause"] == "not_following" or kind == "wheel_stuck")


@pytest.mark.parametrize("wheel", [RW4, RW3], ids=["rw4", "rw3"])
@pytest.mark.parametrize("rate", [20, 100])
def test_a_simulated_body_follows_a_real_wheel_from_rest(wheel, rate):
    settings = SLEW | {"wheel": wheel, "duration": 14, "controller.rate": rate}
    known, read = (fly_virtually(settings, shows_truth=shows)[0] for shows in (True, False))
    assert (
        abs(read["angle_error"] - known["angle_error"]).max() < 0.02 and abs(read["angle_error"][-1]) < 0.003
    )


def test_a_simulated_body_on_a_real_wheel_holds_still_with_no_false_trip():
    settings = SLEW | {"wheel": RW4, "duration": 30, "initial.angle": 0.1, "controller.rate": 40}
    run, _ = fly_virtually(settings, shows_truth=False)
    assert not run.summary["events"] and abs(run["angle_error"][-400:]).max() < 5e-4


def test_only_a_simulated_body_on_a_real_wheel_is_not_tested_for_a_reversal():
    real = {"wheel": RW4 | {"link": NO_PORT}}
    rigs = (real, {"wheel": RW4}, real | {"sensor.link": NO_PORT + "2"})
    assert [scenario(rig).configuration.protection.wrong_way for rig in rigs] == [False, True, True]


def test_an_rw3_has_a_peak_current_though_it_measures_none_while_idle():
    assert fly_virtually(SLEW | {"wheel": RW3})[0].summary["peaks"]["current"] == pytest.approx(1.7, abs=0.3)


def test_a_wheel_that_is_slow_to_answer_is_asked_one_thing_at_a_time():
    with VirtualBench(latency=0.009) as virtual:
        asked, send = [], virtual.send

        def note(address, data):
            asked.extend([virtual.t] * bool(packets(data)[0].control & 0x80))
            send(address, data)

        virtual.send = note
        run = hil.simulate("slew", SLEW | {"wheel": RW4, "controller.rate": 20})
    assert min(later - earlier for earlier, later in pairwise(asked)) >= 0.018 and not run.summary["events"]

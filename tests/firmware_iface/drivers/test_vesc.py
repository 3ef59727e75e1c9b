import math
import struct
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface.drivers.vesc import VescCan, VescSerial
from firmware_iface.errors import LinkError
from firmware_iface.protocols import vesc, vesc_configuration
from firmware_iface.protocols.vesc import Command
from firmware_iface.protocols.vesc_configuration import Configuration
from hil.rig.emulators import vesc as emulated
from hil.rig.hardware import Hardware
from tests.firmware_iface.fakes import attach, feed_in_pieces
from tests.firmware_iface.vesc_vectors import (
    COAST,
    DUTY,
    FAULT_POLL,
    GET_VALUES,
    REPLY,
    REQUEST,
    STATUSES,
    UNDER_VOLTAGE,
    frame,
    hexed,
)
from tests.support import KE, scenario
from tests.virtual_bench import VirtualBench

I_PER_IQ = math.sqrt(3) / 2
# Bits 0, 1, 5, 7, 8, 13, 15, 20 and 21: REPLY's values, with a tachometer of -4200 and a Vq of -3.464 V.
ALL_FIELDS = "32 00 30 A1 A3"
VALUES = ALL_FIELDS + "01 60 01 19 FF FF FF 6A FF FF AD F8 00 F0 FF FF EF 98 00 FF FF F2 78 00"
QUICK_FIELDS = "32 00 10 A0 A0"  # bits 5, 7, 13, 15 and 20


def serial_driver(version=b"\6\5"):
    driver, link = attach(VescSerial, pole_pairs=7)
    driver.greet()
    link.arrive(b"booting...\r\n\2" + vesc.framed(b"\0" + version + b"60\0" + bytes(12)))
    return driver, link


def can_driver(**keys):
    driver, link = attach(VescCan, pole_pairs=7, link="can:virtual:x", node=10, **keys)
    link.arrive(*STATUSES, UNDER_VOLTAGE)
    return driver, link


def test_the_codec_reads_the_vector():
    assert vesc.framed(vesc.selective(0x81E3)) == REQUEST
    [payload] = vesc.Decoder().feed(REPLY)
    assert list(vesc.selection(0x81E3).unpack(payload[5:]).values()) == [
        35.2,
        28.1,
        -1.5,
        -0.25,
        -21000,
        24,
        0,
    ]


def test_the_serial_driver_sends_a_current_and_reads_the_angle_and_vq():
    driver, link = serial_driver()
    reply = vesc.framed(hexed(VALUES))
    link.arrive(reply[:9])
    assert driver.sample is None
    link.arrive(reply[9:])
    for voltage in (6, None, math.nan):
        driver.command(voltage, -1.5 * I_PER_IQ)
    request, current = vesc.framed(hexed(ALL_FIELDS)), vesc.framed(hexed("06 FF FF FA 24"))
    assert link.sent == [hexed("02 01 00 00 00 03"), request, current, COAST, COAST]
    sample = driver.sample
    assert (
        sample.speed,
        sample.current,
        sample.bus_voltage,
        sample.temperature,
        sample.voltage,
    ) == pytest.approx((-314.159, -1.5 * I_PER_IQ, 24, 308.35, -6), abs=1e-3)
    assert (sample.angle, sample.angle_step) == pytest.approx((-100 * math.tau, math.tau / 42))
    link.arrive(vesc.framed(hexed(VALUES[:-2] + "02")))
    assert "kill switch" in driver.sample.fault


def test_the_can_driver_speaks_the_vectors():
    driver, link = can_driver()
    driver.greet()
    link.arrive(frame(0x090B, "00 00 00 00 00 00 00 00"))
    driver.command(6, -1.5 * I_PER_IQ)
    driver.command(None)
    assert link.sent == [FAULT_POLL, frame(0x010A, "FF FF FA 24"), frame(0x010A, "00 00 00 00")]
    sample = driver.sample
    assert (sample.speed, sample.current, sample.angle, sample.voltage) == pytest.approx(
        (-314.159, -1.299, -100 * math.tau, -0.2505 * 24.05), abs=1e-3
    )
    assert sample.fault == "under-voltage (code 2)"
    assert vesc.can_setter(Command.SET_DUTY, 10, 0.25) == frame(0x000A, "00 00 61 A8")


def test_the_angle_is_unwrapped_and_given_only_with_its_own_status():
    driver, link = can_driver()

    def after(*frames):
        link.arrive(*(replace(data, at=at) for at, data in frames))
        return driver.sample.angle and round(driver.sample.angle / (math.tau / 42))

    top, wrapped = frame(0x1B0A, "7F FF FF FE 00 F0 00 00"), frame(0x1B0A, "80 00 00 03 00 F0 00 00")
    before = after((1, STATUSES[0]), (1.0005, top))
    assert after((1.001, STATUSES[0])) is None
    assert after((1.01, top)) is None and driver.sample.at == 1.001
    assert after((1.02, STATUSES[0]), (1.0205, wrapped)) == before + 5


@pytest.mark.parametrize("sent", [1, -1])
@pytest.mark.parametrize(("duty", "sign"), [("00 01", 1), ("FF FF", -1), ("00 00", None)])
@pytest.mark.parametrize(("field", "current"), [("00 0F", 1.5), ("FF F1", -1.5)])
def test_the_can_current_is_signed_by_the_duty_or_at_zero_duty_by_the_command(
    sent, duty, sign, field, current
):
    driver, link = can_driver()
    driver.command(-sent, sent)
    link.arrive(frame(0x090A, "00 00 00 05" + field + duty))
    assert driver.sample.current == pytest.approx((sign * current if sign else 1.5 * sent) * I_PER_IQ)


@pytest.mark.parametrize("iq", [0, 0.0004, 0.007, -0.02, 0.049, -0.05, 0.3])
def test_a_current_under_the_least_keeps_its_mean_and_a_coast_is_immediate(iq):
    driver, link = can_driver()
    for _ in range(1000):
        driver.command(1, iq * I_PER_IQ)
    sent = np.array([struct.unpack(">i", data.data)[0] for data in link.sent]) / 1000
    assert np.where(np.abs(sent) > 0.05, sent, 0).mean() == pytest.approx(iq, abs=3e-5)
    assert np.abs(sent).max() <= max(abs(iq), 0.051)
    driver.command(None)
    assert link.sent[-1].data == bytes(4)


def test_pulses_stay_under_a_tiny_current_limit():
    driver, link = can_driver(max_current=0.02 * I_PER_IQ)
    for _ in range(10):
        driver.command(1, 0.01)
    assert max(struct.unpack(">i", data.data)[0] for data in link.sent) == 20


def test_at_240_hz_the_slow_fields_are_asked_for_seldom(clock):
    driver, link = serial_driver()
    driver.period = 1 / 240
    link.sent.clear()
    for _ in range(80):
        driver.ask()
        link.arrive(vesc.framed(hexed(VALUES)))
        clock.sleep(driver.period)
    assert [link.sent.count(vesc.framed(hexed(mask))) for mask in (ALL_FIELDS, QUICK_FIELDS)] == [10, 70]
    assert driver.highest_rate() == pytest.approx(11520 / 47)
    link.arrive(vesc.framed(hexed(QUICK_FIELDS + "00 00 00 64 00 00 00 00 00 00 00 00 05 00 00 00 00")))
    assert (driver.sample.current, driver.sample.bus_voltage) == pytest.approx((I_PER_IQ, 24))
    assert driver.sample.fault == "over-temperature (code 5)"


def test_a_timeout_between_commands_is_told_once_but_not_one_before_them(clock):
    driver, link = serial_driver()
    counts = []
    for _ in range(3):
        driver.command(1, 1)
        link.arrive(vesc.framed(hexed(VALUES[:-2] + "01")))
        counts.append(len(driver.warnings))
        clock.sleep(0.2)
    assert counts == [0, 1, 1] and "app timeout" in driver.warnings[0]


def test_a_silent_status_or_poll_is_a_failure_unless_the_host_was_away(clock):
    for heard, words in [([STATUSES[2], UNDER_VOLTAGE], "STATUS_4"), (STATUSES[1:], "poll for faults")]:
        driver, link = can_driver()
        clock.sleep(10)
        failures = []
        for _ in range(4):
            link.arrive(*(replace(data, at=clock.t) for data in [STATUSES[0], *heard]))
            driver.ask()
            failures.append(words in driver.failure)
            clock.sleep(0.4)
        assert failures == [False, False, False, True]


def test_status_frames_that_are_off_are_named():
    driver, link = attach(VescCan, link="can:virtual:x", node=10)
    link.arrive(UNDER_VOLTAGE)
    assert not driver.is_ready() and "enable them in VESC Tool" in driver.why_not_ready()


def test_appended_fields_are_accepted_and_unknown_layouts_refused():
    driver, link = serial_driver()
    link.arrive(vesc.framed(hexed(VALUES) + b"more"))
    assert driver.sample.bus_voltage == 24
    with pytest.raises(LinkError, match=r"VESC 6\.05 60 replies in an unknown layout"):
        link.arrive(vesc.framed(hexed(VALUES)[:-2]))
    with pytest.raises(LinkError, match=r"VESC 3\.38"):
        serial_driver(bytes([3, 38]))


def test_firmware_3_40_is_asked_for_all_its_values():
    driver, link = serial_driver(bytes([3, 40]))
    link.arrive(vesc.framed(b"\4" + bytes(22) + hexed("FF FF AD F8 00 F0") + bytes(30)))
    assert (link.sent[-1], round(driver.sample.speed)) == (GET_VALUES, -314)


@pytest.mark.parametrize(
    ("version", "mask", "fields"),
    [
        ((3, 48), "32 00 00 A1 E3", "00000000 00000000 FF06 00000000 00F0 00000000 00"),
        ((5, 2), "32 00 10 A1 A3", "00000000 00000000 00000000 00F0 00000000 00 FFFFF278"),
    ],
)
def test_older_firmware_is_asked_only_for_the_fields_that_it_has(version, mask, fields):
    driver, link = serial_driver(bytes(version))
    link.arrive(vesc.framed(hexed(mask + fields)))
    assert link.sent[-1] == vesc.framed(hexed(mask)) and driver.sample.voltage == pytest.approx(-6, abs=0.03)


@given(
    st.lists(st.sampled_from([b"\2", b"\3", b"\1", b"\xff", bytes(40), REPLY[:20]]), max_size=200),
    st.integers(1, 50),
)
def test_the_decoder_finds_a_frame_after_any_noise_split_anywhere(noise, piece):
    found, largest = feed_in_pieces(vesc.Decoder(), b"".join(noise) + REPLY, piece)
    assert found[-1] == REPLY[2:-3] and largest < 520


def test_long_frames():
    payload = bytes(range(256)) + b"tail"
    assert vesc.framed(payload)[:3] == hexed("03 01 04")
    assert feed_in_pieces(vesc.Decoder(), vesc.framed(payload), 7)[0] == [payload]


def test_a_long_answer_on_can_is_put_together_unless_a_frame_is_lost():
    payload = bytes(range(256)) + bytes(range(1, 11))
    frames = vesc.can_reply(254, 10, payload)
    assert frames[0] == frame(0x05FE, "00 00 01 02 03 04 05 06")
    assert frames[37] == frame(0x06FE, "01 03 04 05 06 07 08 09")
    assert (frames[-1].id, frames[-1].data[:4]) == (0x07FE, hexed("0A 01 01 0A"))
    for node, heard, expected in [(10, frames, payload), (10, frames[1:], b""), (11, frames, b"")]:
        decoder = vesc.CanDecoder(node)
        assert [decoder.feed(data.id >> 8, data.data) for data in heard][-1] == expected


def configuration(size, places):
    data = bytearray(size)
    for place, value in places.items():
        data[place : place + len(hexed(value))] = hexed(value)
    return data


def test_a_configuration_is_read_only_in_a_known_layout():
    places = {  # firmware 6.00
        0: "2E43A161 0100 02 00 42700000 C1F00000 42C60000 C0A00000",
        28: "C61C4000 47C35000 1F40",
        54: "41200000 41000000",
        77: "42C80000 C2480000 2710 2710",
        152: "02 44FA0000 46EA6000",
        314: "01",
        383: "3D800000",
    }
    data = configuration(481, places)
    expected = Configuration(2, 60, 30, 10, 8, 2, 2000, 30000, 0.0625, 1, 8000, 99, 5, 100, 50)
    assert vesc_configuration.unpack(data) == expected
    assert vesc_configuration.unpack(data[:-1]) is None is vesc_configuration.unpack(b"\1" + data[1:])


@pytest.mark.parametrize(
    ("signature", "size", "scales", "source"),
    [  # counted in each release's confgenerator.c
        (503309878, 403, {101: "3D4CCCCD 3F000000"}, None),
        (3632471335, 433, {101: "3D4CCCCD 3F000000"}, None),
        (3698540221, 437, {101: "3D4CCCCD 3F000000"}, None),
        (2211848314, 457, {101: "3D4CCCCD 3F000000"}, None),
        (2525666056, 484, {85: "01F4 1388"}, None),
        (776184161, 481, {85: "01F4 1388"}, 314),
        (1065524471, 477, {81: "01F4 1388"}, 316),
        (788332866, 483, {81: "01F4 1388"}, 320),
        (1470992211, 488, {81: "01F4 1388"}, 323),
    ],
)
def test_every_release_has_its_limits_scaled_and_its_speed_source_read(signature, size, scales, source):
    places = (
        {0: f"{signature:08X} 0100 02 00 42700000 C2700000"} | scales | ({source: "01"} if source else {})
    )
    settings = vesc_configuration.unpack(configuration(size, places))
    assert (settings.most_current, settings.most_braking_current) == pytest.approx((3, 30))
    assert settings.speed_source == bool(source)


@contextmanager
def connected(bus, **wheel):
    loaded = scenario({"wheel": {"driver": "vesc", "link": f"emulated:{bus}", "max_current": 20} | wheel})
    with VirtualBench() as virtual, ExitStack() as cleanup:
        yield Hardware(loaded, cleanup), virtual


both_buses = pytest.mark.parametrize("bus", ["serial", "can"])


@both_buses
def test_connecting_finds_the_settings_and_moves_nothing(bus):
    with connected(bus, hall=True) as (hardware, virtual):
        found = hardware.wheels[0].found
        assert not hardware.take_warnings() and not virtual.told
    assert (found["shaft sensor"], found["speed lag"], found["kill switch"]) == (
        "Hall sensors",
        "66.7 ms",
        "off",
    )
    assert found["battery cut-off"] == "starts at 10 V; the bus is above it"
    if bus == "can":
        assert found["firmware"].startswith("VESC 6.05")
        assert found["status rates"] == "1 at 125 Hz, 4 at 41.7 Hz, 5 at 125 Hz"


@pytest.mark.parametrize(
    ("wheel", "settings", "words"),
    [
        ({"max_voltage": 6}, {}, "l_battery_cut_start"),
        ({"max_voltage": 8}, {"cut_start": 7, "cut_end": 6}, None),
        ({}, {"most_braking_current": 15}, "l_current_min"),
        ({"max_current": 0.03}, {}, "lower cc_min_current"),
        ({}, {"least_current": 0}, "should coast"),
        ({}, {"sensor_mode": 0}, "sensorless"),
        ({}, {"sensor_mode": 4}, "sensorless"),
        ({}, {"speed_source": 1}, "foc_speed_soure"),
        ({"max_speed": 400}, {"fading_erpm": 11_500}, None),  # 401 rad/s, with three pole pairs
        ({"max_speed": 400}, {"fading_erpm": 11_400}, "fades from 397.9 rad/s"),
        ({"max_speed": 400}, {"most_power": 1700, "most_returned_power": 1700}, None),
        ({"max_speed": 400}, {"most_power": 1650}, "l_watt_max"),  # 1643 W at the shaft, and 28 W of heat
        ({"max_speed": 400}, {"most_supply_current": 10}, "draws at most 1060 W"),
        ({"max_speed": 400}, {"most_returned_current": 0}, "returns at most 0 W"),
        ({}, {"motor_type": 0}, "not FOC"),
    ],
)
def test_a_setting_that_will_spoil_the_run_is_named(wheel, settings, words, monkeypatch):
    pack = vesc_configuration.pack
    monkeypatch.setattr(vesc_configuration, "pack", lambda stock: pack(replace(stock, **settings)))
    with connected("serial", **wheel) as (hardware, _):
        for _ in range(2):
            hardware.poll()
            hardware.wheels[0].command(1, 20)
        assert [words in line for line in hardware.take_warnings()] == ([True] if words else [])


@both_buses
def test_a_vesc_that_does_not_tell_its_settings_is_taken_to_be_as_delivered(bus, monkeypatch):
    execute = emulated._Vesc._execute
    monkeypatch.setattr(
        emulated._Vesc, "_execute", lambda self, data: [] if data[0] == 14 else execute(self, data)
    )
    with connected(bus, max_voltage=9) as (hardware, _):
        [warning] = hardware.take_warnings()
        assert "9.5 V" in warning and "10 V as delivered" in warning
        assert "not read" in hardware.wheels[0].found["motor settings"]


@both_buses
def test_the_telemetry_of_the_default_wheel_gives_its_constants(bus):
    """Its whole band of current is 1.4 V of a 106 V bus."""
    samples = []
    with connected(bus, inductance=0) as (hardware, virtual):
        driver = hardware.wheels[0]
        for current in (6, 12, -4, 9, -12, -6):
            for tick in range(40):
                driver.command(0, current)
                virtual.sleep(0.01)
                hardware.poll()
                if tick > 2 and driver.sample.angle is not None:
                    at = driver.sample.at - virtual._began - (0.005 if bus == "serial" else 0)
                    samples.append((at, driver.sample.voltage, driver.sample.current, driver.sample.angle))
    t, voltage, current, angle = np.array(samples).T
    speed = np.interp(t, *np.array(virtual.true_speeds).T)
    fitted = np.linalg.lstsq(np.array([2 * current, speed, np.sign(current)]).T, voltage, rcond=None)[0]
    assert fitted == pytest.approx([0.0353, KE, 0.477], rel=0.03)
    assert angle[-1] == pytest.approx(virtual.flywheel.angle, abs=0.6)


def test_a_new_driver_gets_its_coast_past_a_stalled_parser():
    with connected("serial") as (hardware, virtual):
        old = hardware.wheels[0]
        old.link.listeners.clear()
        old.link.send(DUTY + hexed("03 02 00"))
        virtual.sleep(0.01)
        VescSerial(old.settings, old.link, old.period).leave()
        assert [line.split()[-1] for line in virtual.told] == ["driving", "coasting"]

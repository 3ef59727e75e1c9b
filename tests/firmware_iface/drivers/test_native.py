import time

import cantools
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_iface.drivers.native import NativeWheel
from firmware_iface.errors import LinkError
from firmware_iface.protocols import native
from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.native import Kind
from firmware_iface.protocols.native_dbc import dbc
from tests.firmware_iface.fakes import attach, feed_in_pieces
from tests.support import ROOT

# Worked out with a bit-by-bit CRC and a byte-by-byte COBS, not with the codec.
VECTORS = [
    ("00 04 04 01 64 03 EF BE 00", Kind.HELLO, {"version": 1, "watchdog": 0.1}),
    ("00 05 03 05 F9 18 00", Kind.POLL, {"sequence": 5}),
    ("00 07 01 07 01 E0 AE BB 03 3F CB 00", Kind.COMMAND, {"sequence": 7, "mode": 1, "voltage": 12.3}),
    ("00 03 01 08 01 01 01 01 03 ED 44 00", Kind.COMMAND, {"sequence": 8, "mode": 0, "voltage": 0}),
    (
        "00 08 02 01 02 FF 90 D0 03 03 4E 21 00",
        Kind.PULSE,
        {"sequence": 1, "axis": 2, "direction": -1, "length": 0.25},
    ),
    (
        "00 03 08 05 09 10 D0 FF 24 FA FF 0A A7 00",
        Kind.MOTION,
        {"sequence": 5, "speed": -314.1632, "current": -1.5},
    ),
    (
        "00 0C 09 05 60 09 60 01 08 D2 04 E0 9C 00",
        Kind.HEALTH,
        {"sequence": 5, "bus_voltage": 24, "temperature": 35.2, "faults": 8, "device_time": 1.234},
    ),
]
MOTION, HEALTH = (bytes.fromhex(vector[0]) for vector in VECTORS[-2:])


@pytest.mark.parametrize(("text", "kind", "values"), VECTORS)
def test_serial_vectors_are_those_of_the_manual(text, kind, values):
    assert native.to_serial(kind, values) == bytes.fromhex(text)
    assert native.SerialDecoder().feed(bytes.fromhex(text)) == [(kind, pytest.approx(values))]
    assert text in (ROOT / "docs/native-protocol.md").read_text()


def test_can_vectors():
    assert native.to_can(1, *VECTORS[2][1:]) == Frame(0x211, bytes.fromhex("07 01 E0 AE BB 00"))
    frame = Frame(0x281, bytes.fromhex("05 00 10 D0 FF 24 FA FF"))
    assert native.from_can(1, frame) == [(Kind.MOTION, pytest.approx(VECTORS[5][2]))]
    assert native.from_can(2, frame) == []


@pytest.mark.parametrize(("text", "kind", "values"), VECTORS)
def test_cantools_decodes_our_frames_with_our_dbc(text, kind, values):
    assert (ROOT / "docs/native.dbc").read_text() == dbc(), "run make docs"
    frame = native.to_can(3, kind, values)
    assert cantools.database.load_string(dbc(), "dbc").decode_message(frame.id, frame.data) == pytest.approx(
        values
    )


@given(st.binary(max_size=2000), st.integers(1, 50))
def test_the_decoder_finds_a_frame_after_any_noise_split_anywhere(noise, piece):
    found, largest = feed_in_pieces(native.SerialDecoder(), noise + MOTION, piece)
    assert found[-1][0] == Kind.MOTION and largest <= 65


def test_no_flipped_bit_gets_through():
    for bit in range(8 * len(MOTION)):
        damaged = (int.from_bytes(MOTION) ^ 1 << bit).to_bytes(len(MOTION))
        assert [kind for kind, _ in native.SerialDecoder().feed(damaged + HEALTH)] in (
            [Kind.HEALTH],
            [Kind.MOTION, Kind.HEALTH],
        )
        assert native.SerialDecoder().feed(damaged) == []


def test_a_late_reply_is_as_old_as_its_poll():
    driver, link = attach(NativeWheel)
    for _ in range(5):
        driver.ask()
    after_fifth = time.perf_counter()
    driver.ask()
    link.arrive(MOTION + HEALTH)
    assert driver.sample.at <= after_fifth and not driver.answered
    assert (driver.sample.speed, driver.sample.fault) == (-314.1632, "over-temperature")


def test_another_version_is_refused_by_name():
    _, link = attach(NativeWheel)
    with pytest.raises(LinkError, match="version 2"):
        link.arrive(native.to_serial(Kind.IDENTITY, {"version": 2}))

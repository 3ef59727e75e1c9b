"""The C core, compiled with warnings as errors: on a virtual clock through ctypes, and flown over a pseudo-terminal."""

import ctypes as c
import random
import subprocess

import numpy as np
import pytest

import hil
from firmware_iface.protocols import native
from firmware_iface.protocols.native import Kind
from tests.support import RIG, ROOT, program

FLAGS = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror"]
hexed = bytes.fromhex
HELLO, POLL = hexed("00 04 04 01 64 03 EF BE 00"), hexed("00 05 03 05 F9 18 00")
DRIVE, COAST = hexed("00 07 01 07 01 E0 AE BB 03 3F CB 00"), hexed("00 03 01 08 01 01 01 01 03 ED 44 00")
PULSE = hexed("00 08 02 01 02 FF 90 D0 03 03 4E 21 00")
MOTION, HEALTH = (
    hexed("00 03 08 05 09 10 D0 FF 24 FA FF 0A A7 00"),
    hexed("00 0C 09 05 60 09 60 01 08 D2 04 E0 9C 00"),
)


class Sample(c.Structure):
    _fields_ = (("speed", c.c_int32), ("current", c.c_int32), ("bus", c.c_uint16), ("temperature", c.c_int16))


CALLBACKS = {
    "send": c.CFUNCTYPE(None, c.c_void_p, c.c_uint16, c.c_void_p, c.c_size_t),
    "drive": c.CFUNCTYPE(None, c.c_void_p, c.c_int32),
    "coast": c.CFUNCTYPE(None, c.c_void_p),
    "sample": c.CFUNCTYPE(None, c.c_void_p, c.POINTER(Sample)),
    "faults": c.CFUNCTYPE(c.c_uint8, c.c_void_p),
    "valve": c.CFUNCTYPE(None, c.c_void_p, c.c_uint8, c.c_int8),
}


class Board(c.Structure):
    _fields_ = (*CALLBACKS.items(), ("user", c.c_void_p), ("node", c.c_uint8), ("version", c.c_uint8 * 2))


def built(folder, *arguments):
    subprocess.run(
        [program("cc", "gcc", "clang"), *FLAGS, "wb_native.c", *arguments, "-o", folder / "built"],
        cwd=ROOT / "firmware",
        check=True,
    )
    return folder / "built"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return c.CDLL(built(tmp_path_factory.mktemp("core"), "-shared", "-fPIC"))


class Device:
    def __init__(self, library, node=0):
        self.library, self.sent, self.fault, self.valves = library, [], 0, {}
        self.now = 2**32 - 50_000  # the counter wraps in the middle of each test
        self.board = Board(*(kind(getattr(self, name)) for name, kind in CALLBACKS.items()), None, node)
        self.memory = c.create_string_buffer(256)
        library.wb_init(self.memory, c.byref(self.board), c.c_uint32(self.now))

    def send(self, _, identifier, data, length):
        self.sent.append((identifier, c.string_at(data, length)))

    def drive(self, _, microvolts):
        self.microvolts = microvolts

    def coast(self, _):
        self.microvolts = None

    def sample(self, _, sample):
        sample[0] = Sample(-3141632, -1500, 2400, 352)

    def faults(self, _):
        return self.fault

    def valve(self, _, axis, direction):
        self.valves[axis] = direction

    def hear(self, data, then_ms=0):
        for byte in data:
            self.library.wb_serial_byte(self.memory, byte)
        for _ in range(then_ms):
            self.now += 1000
            self.library.wb_tick(self.memory, c.c_uint32(self.now))
        return self.microvolts


def test_it_speaks_the_documented_bytes_on_both_buses(library):
    device = Device(library)
    device.fault = 0x08
    device.hear(HELLO, then_ms=1234)
    device.hear(POLL)
    assert device.sent[1:] == [(0, MOTION), (0, HEALTH)]
    assert native.SerialDecoder().feed(device.sent[0][1])[0][1]["watchdog"] == 0.1

    device = Device(library, node=1)
    for identifier, data in (
        (0x241, "01 64 00"),
        (0x231, "05"),
        (0x211, "07 01 E0 AE BB 00"),
        (0x212, "08 00 00 00 00 00"),
    ):
        library.wb_can_frame(device.memory, identifier, hexed(data), c.c_size_t(len(hexed(data))))
    assert device.sent[1] == (0x281, hexed("05 00 10 D0 FF 24 FA FF")) and device.microvolts == 12_300_000


def test_it_drives_only_while_greeted_fed_and_sound(library):
    device = Device(library)
    assert device.hear(DRIVE + POLL) is None
    assert native.SerialDecoder().feed(device.sent[1][1])[0][1]["faults"] == native.NOT_GREETED
    assert device.hear(HELLO + DRIVE, then_ms=99) == 12_300_000
    assert device.hear(DRIVE + POLL, then_ms=1) is None  # neither a repeat nor a poll feeds the watchdog
    assert (
        device.hear(native.to_serial(Kind.COMMAND, {"sequence": 9, "mode": 1, "voltage": -2})) == -2_000_000
    )
    assert device.hear(COAST) is None and device.hear(DRIVE)
    device.fault = 1
    assert device.hear(b"", then_ms=1) is None


def test_a_pulse_fires_once_and_its_valve_closes_by_itself(library):
    device = Device(library)
    device.hear(HELLO)
    states = []
    for _ in range(30):
        device.hear(PULSE, then_ms=10)
        states.append(device.valves[2])
    assert states == [-1] * 24 + [0] * 6
    device.hear(HELLO + PULSE, then_ms=100)
    assert device.valves[2] == 0


def test_noise_and_any_flipped_bit_move_nothing(library):
    device = Device(library)
    device.hear(HELLO + random.Random(0).randbytes(20_000) + b"\1" * 300 + b"\0")
    for bit in range(8, 8 * len(DRIVE) - 8):
        assert device.hear((int.from_bytes(DRIVE) ^ 1 << bit).to_bytes(len(DRIVE))) is None
    assert device.hear(DRIVE) == 12_300_000


def test_the_slew_through_it_is_that_in_memory(tmp_path):
    (tmp_path / "rig.toml").write_text(RIG)
    with subprocess.Popen([built(tmp_path, "example_posix.c")], stdout=subprocess.PIPE, text=True) as board:
        try:
            settings = {"duration": 6, "wheel.link": board.stdout.readline().strip()}
            run = hil.simulate("slew", settings, rig=tmp_path / "rig.toml", arm=True)
        finally:
            board.kill()
    in_memory = hil.simulate("slew", {"duration": 6, "wheel.max_current": 20})
    assert run.summary["passed"] and run["wheel_speed"].max() > 80
    assert (
        np.abs(run["angle_error"] - np.interp(run["t"], in_memory["t"], in_memory["angle_error"])).max()
        < 0.04
    )

import math
from contextlib import ExitStack

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from witmotion import protocol as witmotion

from firmware_iface.drivers.vn100 import Vn100
from firmware_iface.drivers.wt901 import Wt901
from firmware_iface.errors import LinkError
from firmware_iface.protocols import attitude, vn100, wt901
from firmware_iface.protocols.lines import LineDecoder
from hil.rig.emulators.bench import SENSORS
from hil.rig.hardware import Hardware
from hil.rig.simulated import true_body
from tests.firmware_iface.fakes import attach, feed_in_pieces
from tests.support import scenario
from tests.virtual_bench import VirtualBench

YMR = b"$VNYMR,+100.949,-007.330,+000.715,-00.0049,-00.2449,+00.5397,-01.258,-00.100,-09.701,-00.000018,+00.001122,-00.000551*69\r\n"  # noqa: E501
RRG = b"$VNRRG,15,-0.017057,-0.000767,+0.056534,+0.998255,+1.0670,-0.2568,+3.0696,-00.019,+00.320,-09.802,-0.002801,-0.001186,-0.001582*65\r\n"  # noqa: E501
QMR = b"$VNQMR,+0.000000,+0.000000,+0.707107,+0.707107,+00.2000,+00.0000,+00.4000,+00.000,+00.000,-09.807,+00.000000,+00.000000,+00.100000*48\r\n"  # noqa: E501
ACCELERATION, RATE, ANGLES, QUATERNION = map(
    bytes.fromhex,
    ("55510000 00FC0008C40977", "55520000A4009AF90000DE", "55530000ABEA004000007D", "5559825A00000000825A66"),
)


def as_rotation(quaternion):
    return Rotation.from_quat([*quaternion[1:], quaternion[0]])


def emulated(driver, settings):
    loaded = scenario(settings)
    return SENSORS[driver](true_body(loaded), loaded, 115200)


@given(st.floats(-3.1, 3.1), st.sampled_from([-math.pi / 2, -1, 0, 0.3, math.pi / 2]), st.floats(-3.1, 3.1))
def test_angles_agree_with_scipy_even_at_the_poles(yaw, pitch, roll):
    turn = attitude.from_angles(yaw, pitch, roll)
    for angles in ((yaw, pitch, roll), attitude.to_angles(turn)):
        assert (as_rotation(turn).inv() * Rotation.from_euler("ZYX", angles)).magnitude() < 1e-7


def test_the_vn100_driver_speaks_the_vectors():
    driver, link = attach(Vn100)
    driver.greet()
    assert link.sent[0].startswith(b"$VNWRG,07,50*58\r\n$VNWRG,06,8*64\r\n")
    link.arrive(b"\xfe boot" + YMR[:50], YMR[50:])
    assert as_rotation(driver.sample.attitude).as_euler("ZYX", degrees=True) == pytest.approx(
        [100.949, -7.33, 0.715]
    )
    assert driver.sample.rate == (-0.000018, 0.001122, -0.000551)
    link.arrive(RRG)
    assert driver.sample.attitude == pytest.approx((0.998255, -0.017057, -0.000767, 0.056534), abs=1e-5)
    link.arrive(vn100.framed(QMR[1:-5].decode() + ",T1162704,S0000"))
    link.arrive(
        YMR.replace(b"*69", b"*XX"), YMR.replace(b"100.9", b"101.9"), vn100.framed("VNQMR" + ",0" * 13)
    )
    assert driver.sample.attitude == pytest.approx((0.5**0.5, 0, 0, 0.5**0.5)) and driver.sample.rate == (
        0,
        0,
        0.1,
    )
    assert vn100.body_of("$VNWRG,06,8*B167") == "VNWRG,06,8"
    with pytest.raises(LinkError, match=r"40, 50$"):
        attach(Vn100, rate=100)[0].greet()


def test_the_vn100_emulator_speaks_the_vectors():
    device = emulated("vn100", {"initial": {"angle": math.pi / 2, "rate": 0.1}})
    assert len(device.tick(0)[0]) == len(YMR)
    assert device.receive(0, b"$VNWRG,06,8*64\r\n") == [b"$VNWRG,06,8*64\r\n"]
    assert device.receive(0, vn100.framed("VNWRG,07,100"))[0].startswith(b"$VNERR,0C")
    [line] = device.tick(1)
    assert len(line) == len(QMR) and line[:46] == QMR[:46] and line[-38:-5] == QMR[-38:-5]


def test_the_wt901_driver_speaks_the_vectors():
    driver, link = attach(Wt901, baud=115200)
    for _ in range(4):
        driver.greet()
    assert link.sent[-2:] == [bytes.fromhex("FF AA 69 88 B5"), bytes.fromhex("FF AA 03 09 00")]
    link.arrive(b"\x55\x55" + ANGLES + RATE[:-1] + b"\0" + ANGLES)
    assert driver.sample is None
    link.arrive(ACCELERATION + RATE[:4], RATE[4:] + ANGLES + QUATERNION)
    assert np.degrees(driver.sample.rate) == pytest.approx([0, 10.010, -99.976], abs=1e-3)
    assert as_rotation(driver.sample.attitude).as_euler("ZYX", degrees=True) == pytest.approx(
        [90, -29.998, 0], abs=1e-3
    )


def test_the_witmotion_package_agrees_with_the_emulator_and_the_driver():
    assert wt901.framed(wt901.Kind.ANGLES, (0, math.radians(-29.998), math.pi / 2)) == ANGLES
    assert wt901.framed(wt901.Kind.RATE, np.radians((0, 10.010, -99.976))) == RATE
    for rate, code in wt901.RATE_CODES.items():
        theirs = witmotion.ConfigCommand(
            witmotion.Register.rate, witmotion.ReturnRateSelect[f"rate_{rate}hz"].value
        )
        assert wt901.write(wt901.RATE, code) == theirs.serialize()
    [data], read = emulated("wt901", {"initial": {"angle": math.pi, "rate": -0.5}}).tick(0), {}
    for start in range(0, 44, 11):
        kind, body = witmotion.receive_messages[data[start + 1]], data[start + 2 : start + 10]
        assert kind.compute_checksum(body) == data[start + 10]
        read |= vars(kind.parse(body))
    assert (abs(read["yaw"]), read["w"][2], read["a"][2]) == pytest.approx((180, -28.648, 9.8), abs=0.04)


@given(st.binary(max_size=2000), st.integers(1, 50))
def test_noise_is_survived_in_a_bounded_buffer(noise, size):
    frames, held = feed_in_pieces(wt901.Decoder(), noise + bytes(11) + RATE, size)
    assert frames[-1][0] == wt901.Kind.RATE and held < 11
    lines, held = feed_in_pieces(LineDecoder(), noise + QMR, size)
    assert vn100.motion_in(vn100.body_of(lines[-1]))[1] == (0, 0, 0.1) and held <= 300


NINE_AXIS, SIX_AXIS = bytes.fromhex("555F0000 1E00000000 00D2"), bytes.fromhex("555F0100 1E00000000 00D3")


@pytest.mark.parametrize(
    ("kind", "reply", "mode", "warned"),
    [
        (Vn100, b"$VNRRG,35,1,1,1,1*75\r\n", "relative", []),
        (Vn100, b"$VNRRG,35,1,0,1,1*74\r\n", "absolute", ["register 35"]),
        (Vn100, b"$VNRRG,35,1,2,1,1*76\r\n", "indoor", ["register 35"]),
        (Wt901, NINE_AXIS, "9-axis", ["magnets"]),
        (Wt901, SIX_AXIS, "6-axis", ["freeze"]),
    ],
)
def test_the_heading_mode_is_read_and_one_that_misleads_is_told_once(kind, reply, mode, warned):
    driver, link = attach(kind)
    driver.ask_heading_mode()
    assert link.sent == [b"$VNRRG,35*75\r\n" if kind is Vn100 else bytes.fromhex("FF AA 27 24 00")]
    link.arrive(reply, reply)
    assert driver.found == {"heading mode": mode} and len(driver.warnings) == len(warned)
    assert all(word in line for word, line in zip(warned, driver.warnings))


@pytest.mark.parametrize(
    ("driver", "answers", "mode"),
    [
        ("vn100", True, "relative"),
        ("wt901", True, "9-axis"),
        ("vn100", False, "unknown"),
        ("wt901", False, "unknown"),
    ],
)
def test_connecting_asks_for_the_heading_mode_and_goes_on_without_it(driver, answers, mode, monkeypatch):
    receive = SENSORS[driver].receive

    def deaf(self, t, data):
        return [] if data.startswith((b"$VNRRG,35", b"\xff\xaa\x27")) else receive(self, t, data)

    monkeypatch.setattr(SENSORS[driver], "receive", receive if answers else deaf)
    loaded = scenario(
        {"wheel.link": "emulated:serial", "sensor": {"link": "emulated:serial", "driver": driver}}
    )
    with VirtualBench(), ExitStack() as cleanup:
        sensor = Hardware(loaded, cleanup).sensor
    assert sensor.found["heading mode"].startswith(mode) and len(sensor.warnings) == (mode == "9-axis")

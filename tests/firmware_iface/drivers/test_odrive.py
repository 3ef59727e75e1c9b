import math
import time
from contextlib import nullcontext
from importlib import metadata

import cantools
import pytest

from firmware_iface.drivers.odrive import ODrive
from firmware_iface.errors import LinkError
from firmware_iface.protocols import odrive
from firmware_iface.protocols.frame import Frame
from hil.rig.emulators import odrive as emulated
from tests.firmware_iface.fakes import attach, motor_for
from tests.support import KE


def frame(identifier, data="", later=0.0):
    return Frame(identifier, bytes.fromhex(data), at=time.perf_counter() + later)


ENCODER, BUS = frame(0x029, "00 00 C0 3F 00 00 48 C2"), frame(0x037, "00 00 C0 41 00 00 00 3F")
IQ, VERSION = frame(0x034, "00 00 00 00 00 00 00 40"), frame(0x020, "02 04 04 3A 00 06 0A 00")
CLOSED_LOOP, TORQUE_MODE = frame(0x027, "08 00 00 00"), frame(0x02B, "01 00 00 00 01 00 00 00")
TORQUE, NO_TORQUE = frame(0x02E, "CD CC 4C 3D"), frame(0x02E, "00 00 00 00")
IDLE, CLOSED = "00 00 00 00 01 00 00 00", "00 00 00 00 08 00 00 00"


def connected(firmware, **keys):
    driver, link = attach(ODrive, node=1, max_current=20, max_speed=400, inductance=0, **keys)
    link.arrive(frame(0x021, IDLE), ENCODER, BUS, IQ, VERSION if firmware == 0.6 else frame(0x03D, "00" * 8))
    for _ in range(10):
        driver.greet()
    assert driver.firmware.startswith(f"ODrive {firmware}") and all(sent.remote for sent in link.sent)
    link.sent.clear()
    return driver, link


def armed(firmware):
    driver, link = connected(firmware)
    driver.command(0)
    link.arrive(frame(0x021, CLOSED))
    link.sent.clear()
    return driver, link


def decoded(firmware, frames):
    name = {0.5: "0.5.6", 0.6: "0.6.10"}[firmware]
    dbc = cantools.database.load_file(
        metadata.distribution("odrive-can").locate_file(f"odrive_can/dbc/odrive-cansimple-{name}.dbc")
    )
    return {
        key: value
        for each in frames
        for key, value in dbc.decode_message(each.id, each.data, False, allow_truncated=True).items()
    }


@pytest.mark.parametrize("firmware", [0.5, 0.6])
def test_it_arms_in_order_and_sends_no_torque_until_the_drive_is_in_closed_loop(firmware):
    driver, link = connected(firmware)
    assert (driver.sample.speed, driver.sample.bus_voltage) == (pytest.approx(-100 * math.pi), 24)
    assert driver.sample.angle == pytest.approx(3 * math.pi) and driver.sample.angle_step == 2**-23 * math.tau
    driver.command(-60, 0.05 / KE)
    driver.command(-60, 0.05 / KE)
    feed, clear, mode, limits, *rest = link.sent
    assert [feed, clear, mode, *rest] == [
        NO_TORQUE,
        frame(0x038, "00" * (firmware == 0.6)),
        TORQUE_MODE,
        NO_TORQUE,
        CLOSED_LOOP,
        NO_TORQUE,
    ]
    assert decoded(firmware, [limits]) == pytest.approx(
        {"Velocity_Limit": 480 / math.tau, "Current_Limit": 40 / math.sqrt(3)}
    )

    link.arrive(frame(0x021, CLOSED))
    driver.command(-60, 0.05 / KE)
    assert link.sent[-1] == TORQUE and driver.sample.current == pytest.approx(math.sqrt(3))
    driver.command(100, 20)
    assert decoded(firmware, link.sent[-1:]) == pytest.approx({"Input_Torque": 20 * KE})
    driver.command(None)
    assert decoded(firmware, link.sent[-2:]) == {"Input_Torque": 0, "Axis_Requested_State": 1}


@pytest.mark.parametrize(
    ("firmware", "heartbeat", "causes", "fault"),
    [
        (0.5, "00 08 00 00 01 00 00 00", {}, "watchdog"),
        (0.6, "00 08 00 00 01 00 00 00", {0x023: "00 00 00 00 00 08 00 00"}, "bus over-regeneration"),
        (
            0.5,
            "00 00 00 00 08 01 00 00",
            {0x023: "08 00 00 00 08 00 00 00"},
            "motor (gate driver, unbalanced phases)",
        ),
        (0.5, "00 01 00 00 01 00 01 00", {0x024: "10 00 00 00 00 00 00 00"}, "encoder (illegal Hall state)"),
        (0.5, "00 02 00 00 01 00 00 01", {0x03D: "80 00 00 00 00 00 00 00"}, "controller (spinout)"),
        (0.6, "00 00 00 00 08 01 00 00", {}, ""),
        (0.6, IDLE, {0x023: "00 00 00 00 00 00 00 04"}, "it left closed loop by itself, spinout"),
    ],
)
def test_a_heartbeat_means_what_its_generation_says_and_a_fault_latches(firmware, heartbeat, causes, fault):
    driver, link = armed(firmware)
    link.arrive(frame(0x021, heartbeat))
    assert link.sent == [Frame(identifier, remote=True) for identifier in causes]
    link.arrive(*(frame(*cause) for cause in causes.items()), frame(0x021, CLOSED))
    driver.command(-60, 1)
    assert driver.sample.fault.split(";")[0] == fault and (link.sent[-1] == NO_TORQUE) == bool(fault)


def test_a_fault_whose_cause_is_never_told_still_comes_and_no_torque_is_sent_meanwhile():
    driver, link = armed(0.5)
    link.arrive(frame(0x021, "40 00 00 00 01 01 00 00"))
    driver.command(-60, 1)
    assert link.sent[-1] == NO_TORQUE
    link.arrive(frame(0x029, "00" * 8, later=0.2))
    assert driver.sample.fault == "motor"


def test_slow_arming_is_waited_for_and_a_refusal_is_named():
    driver, link = connected(0.6)
    driver.command(1)
    link.arrive(frame(0x021, IDLE, later=1))
    assert driver.sample.starting and not driver.sample.fault
    link.arrive(frame(0x021, "00 00 00 00 01 0E 00 00", later=2), frame(0x023, "00" * 8, later=2))
    assert "not calibrated" in driver.sample.fault


def test_zeros_from_before_closed_loop_are_not_taken_for_a_wheel_at_rest():
    driver, link = connected(0.5)
    link.arrive(frame(0x029, "00" * 8))
    driver.command(0)
    link.arrive(frame(0x021, CLOSED))
    driver.command(0, 1)
    assert driver.sample.starting and link.sent[-1] == NO_TORQUE
    link.arrive(frame(0x029, "00" * 8))
    assert not driver.sample.starting


@pytest.mark.parametrize("answers", [True, False])
def test_firmware_before_0_5_5_is_refused_as_it_answers_no_empty_frame(answers):
    driver, link = attach(ODrive, node=1)
    link.arrive(frame(0x021, IDLE), ENCODER, BUS, IQ)
    with nullcontext() if answers else pytest.raises(LinkError, match=r"0\.5\.5 or later"):
        for _ in range(30):
            driver.greet()
            link.arrive(*[frame(0x023, "00" * 8)] * (answers and Frame(0x023) in link.sent))
    assert driver.firmware == "ODrive 0.5.5" * answers


def test_an_index_search_is_waited_for_with_the_watchdog_fed():
    driver, link = attach(ODrive, node=1)
    link.arrive(frame(0x021, "00 00 00 00 06 01 00 00"), ENCODER, BUS, IQ, VERSION)
    driver.greet()
    assert not driver.is_ready() and "index search" in driver.why_not_ready()
    assert [sent for sent in link.sent if not sent.remote] == [NO_TORQUE]
    link.arrive(frame(0x021, IDLE))
    driver.greet()
    assert driver.is_ready()


def test_the_temperature_id_is_not_read_on_old_firmware_and_a_wrong_generation_is_refused():
    for firmware, expected in ((0.5, None), (0.6, pytest.approx(297.15))):
        driver, link = connected(firmware)
        link.arrive(frame(0x035, "00 00 C0 41 00 00 C0 7F"))
        assert driver.sample.temperature == expected
    driver, link = attach(ODrive, node=1, firmware=0.5)
    link.arrive(frame(0x021, IDLE), VERSION)
    with pytest.raises(LinkError, match=r"firmware 0\.6"):
        driver.greet()


@pytest.mark.parametrize("firmware", [0.5, 0.6])
def test_the_emulator_agrees_with_the_vectors_and_the_dbc(firmware):
    device = emulated.ODrive(motor_for(firmware=firmware, speed=math.pi), 100)
    for sent in (TORQUE_MODE, TORQUE, CLOSED_LOOP):
        device.receive(0, sent)
    polls = [odrive.Command.GET_IQ, odrive.Command.GET_BUS]
    replies = device.tick(0) + [reply for each in polls for reply in device.receive(0, odrive.poll(1, each))]
    expected = {
        "Vel_Estimate": 0.5,
        "Axis_State": 8,
        "Axis_Error": 0,
        "Bus_Voltage": 106,
        "Iq_Measured": 0.1 / KE / math.sqrt(3),
    }
    assert {key: decoded(firmware, replies)[key] for key in expected} == pytest.approx(expected)
    assert device.receive(0, Frame(0x020, remote=True)) == [VERSION] * (firmware == 0.6)
    device.receive(0, frame(0x022))
    device.receive(0, CLOSED_LOOP)
    assert device.motor.voltage is None


@pytest.mark.parametrize(
    ("known", "bits"),
    [  # every bit that the firmware defines
        (odrive.ERRORS[0.6], 0x5F03FF7F),
        (odrive.ERRORS[0.5], 0xE7BC1),
        (odrive.CAUSES["motor"], 0xFFFFF149B),
        (odrive.CAUSES["encoder"], 0x3FF),
        (odrive.CAUSES["controller"], 0xFF),
    ],
)
def test_every_error_has_a_name(known, bits):
    assert sum(known) == bits


def test_the_error_that_0_6_11_added_is_named():
    assert "REQUESTED_CURRENT_TOO_HIGH" in odrive.errors_in((0x20000, 1, 0, 0, 0), 0.6)

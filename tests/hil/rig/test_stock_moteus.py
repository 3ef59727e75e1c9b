"""A moteus: the bytes, the maker's own package against our emulator, and the driver."""

import asyncio
import math
import time
from contextlib import ExitStack

import moteus as theirs
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from firmware_iface.links.fdcanusb import FdcanusbLink
from firmware_iface.protocols import fdcanusb, moteus
from firmware_iface.protocols.frame import Frame
from firmware_iface.protocols.moteus import Action, Register, Size
from hil.rig.hardware import Hardware
from tests.firmware_iface.fakes import ScriptedLink
from tests.hil.rig.stock import ConfiguredBench, Direct, driven, listening, serving
from tests.real_rig import CONSTANTS
from tests.support import first, scenario
from tests.virtual_bench import VirtualBench, fly_virtually

H = bytes.fromhex
WHEEL = {"driver": "moteus", "link": "emulated:serial", "max_current": 20}
QUERY = H("11 00 1F 01 13 0D")
STATE = H("21 00 0A 2F 01 00 00 C0 3F 00 00 20 41 0A D7 23 3C 23 0D 30 1E 00 50 50")
TORQUE = H(
    "01 00 0A 0C 06 20 00 00 C0 7F 00 00 00 00 0A D7 23 3C 00 00 00 00 00 00 00 00 CD CC 4C 3D"
    "0D 27 CD CC CC 3D 0D 2B 00 00 00 00 0D 2D 00 00 80 3F"
)
BARE_TORQUE = {"position": math.nan, "velocity": 0, "kp_scale": 0, "kd_scale": 0, "ilimit_scale": 0}


def their_command(kind="position", **arguments):
    return getattr(theirs.Controller(transport=object()), f"make_{kind}")(**arguments).data


def read(servo, payload=QUERY):
    """Returns the registers of the reply, as the maker's package reads them."""
    (reply,) = servo.send(Frame(0x8001, payload, True))
    assert reply.id == 0x100
    return theirs.protocol.parse_registers(reply.data).response


def push(servo, span, torque=1.0, **arguments):
    command = their_command(
        **BARE_TORQUE | {"feedforward_torque": torque, "ignore_position_bounds": 1} | arguments
    )
    servo.wait(span, lambda: servo.send(Frame(1, command)))


def test_the_frames_byte_for_byte():
    assert H("01 00 00") == moteus.STOP and moteus.torque_command(0.01, 0.05, 0.1) == TORQUE
    assert moteus.read(Size.INT32, Register.FIRMWARE) == H("19 81 02")
    assert moteus.read(Size.INT8, 0) + moteus.read(Size.FLOAT, 1, 3) + moteus.read(Size.INT8, 0xD, 3) == QUERY
    state = [(Size.INT8, 0, [10]), (Size.FLOAT, 1, [1.5, 10, 0.01]), (Size.INT8, 0xD, [24, 30, 0])]
    reply = moteus.frame(1, 0, b"".join(moteus.subframe(Action.REPLY, *each) for each in state))
    assert reply == Frame(0x100, STATE, is_fd=True)
    values = [item.value for subframe in moteus.subframes_in(STATE) for item in subframe]
    assert values == pytest.approx([10, 1.5, 10, 0.01, 24, 30, 0])
    assert Direct(WHEEL).send(Frame(0x8001, H("19 81 02"), True))[0].data == H("29 81 02 00 01 01 00")


def test_the_maker_s_package_makes_the_driver_s_commands():
    with driven({"wheel": WHEEL}) as bench, listening(bench.virtual) as sent:
        bench.driver.command(1, 2.0)
        bench.driver.command(None)
        ke = bench.driver.settings.ke
    limits = {"maximum_torque": 10 * ke, "watchdog_timeout": 0.1, "ignore_position_bounds": 1}
    commands = [their_command(**BARE_TORQUE, feedforward_torque=2 * ke, **limits), their_command("stop")]
    assert sent == [Frame(1, command, is_fd=True) for command in commands]


@given(st.binary(max_size=64))
def test_any_bytes_are_read_without_an_error(payload):
    assert sum(map(len, moteus.subframes_in(payload))) <= 64 * 32


@pytest.mark.parametrize("bus", ["serial", "can"])
def test_the_maker_s_package_drives_our_emulator(bus):
    async def talk(link):
        if bus == "serial":
            transport = theirs.Fdcanusb(link)
        else:
            transport = theirs.PythonCan(interface="slcan", channel=link.split(":")[2], sleep_after_open=0)
        servo = theirs.Controller(id=1, transport=transport)
        arguments = {
            "feedforward_torque": 2,
            "watchdog_timeout": 30,
            "ignore_position_bounds": 1,
            "query": True,
        }
        while (moving := (await servo.set_position(**BARE_TORQUE, **arguments)).values)[2] < 1:
            await asyncio.sleep(0.01)
        await servo.set_stop()
        stopped = (await servo.query()).values
        transport.close()
        return moving, stopped

    with serving({"wheel": WHEEL | {"link": f"emulated:{bus}", "max_voltage": 24 / 1.06}}) as bench:
        moving, stopped = asyncio.run(asyncio.wait_for(talk(bench.links["wheel 1"]), 30))
    assert (moving[0], moving[0xD], moving[0xE], moving[0xF], stopped[0]) == (10, 24, 25, 0, 0)
    assert moving[3] == pytest.approx(2, rel=0.01)


def test_a_reply_is_from_before_its_command_and_starting_takes_9_ms():
    servo = Direct(WHEEL)
    assert read(servo, TORQUE + QUERY)[0] == 0
    servo.wait(0.008)
    assert read(servo)[0] == 2 and servo.motor.current == 0
    servo.wait(0.004)
    assert read(servo)[0] == 10 and read(servo)[3] == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(("mode", "slows", "is_on"), [(12, False, True), (0, False, False), (15, True, True)])
def test_a_query_does_not_feed_the_watchdog_whose_timeout_latches(mode, slows, is_on):
    servo = Direct(WHEEL, f"timeout_mode={mode}", speed=10)
    push(servo, 0.02, 0)
    servo.wait(0.12, lambda: read(servo))
    push(servo, 0.1)
    assert (
        read(servo)[0] == 11
        and (servo.motor.speed < 9) == slows
        and (servo.motor.voltage is not None) == is_on
    )
    servo.send(Frame(1, moteus.STOP))
    assert read(servo)[0] == 0


def test_its_current_mode_has_no_watchdog():
    servo = Direct(WHEEL, "position_bound=1e9")
    servo.send(Frame(1, their_command("current", d_A=0, q_A=2)))
    servo.wait(1)
    assert read(servo)[0] == 9 and servo.motor.current == pytest.approx(math.sqrt(3), rel=0.01)


def test_a_gain_that_is_left_out_is_whole():
    servo = Direct(WHEEL, speed=10)
    servo.wait(0.2, lambda: servo.send(Frame(1, their_command(position=math.nan, ignore_position_bounds=1))))
    assert servo.motor.current < -1


def test_its_bounds_fade_the_torque_and_then_are_a_fault():
    servo = Direct(WHEEL)
    push(servo, 1, ignore_position_bounds=0)
    assert (read(servo)[0], read(servo)[0xF], read(servo)[3]) == (10, 103, 0)
    servo.send(Frame(1, moteus.STOP))
    push(servo, 0.1, ignore_position_bounds=0)
    assert (read(servo)[0], read(servo)[0xF]) == (1, 39)
    servo.send(Frame(1, moteus.STOP))
    assert read(servo)[0xF] == 0


def test_it_derates_from_50_degrees_and_faults_at_75():
    servo = Direct(WHEEL)
    servo.inject("overheating")
    push(servo, 0.96, 4)
    assert (read(servo)[0], read(servo)[0xF]) == (10, 100)
    push(servo, 0.1, 4)
    assert (read(servo)[0], read(servo)[0xF]) == (1, 38)


def flown(*own_settings, **settings):
    with ConfiguredBench(*own_settings) as virtual:
        return hil.simulate("slew", {"wheel": WHEEL, "duration": 1} | settings), virtual


def test_a_limit_is_a_warning_and_no_fault():
    run, _ = flown("max_current_A=18")
    assert [event["kind"] for event in run.summary["events"]] == ["warning"]
    assert "servo.max_current_A is limiting" in first(run, "warning")["message"]


def test_old_firmware_refuses_to_ignore_its_bounds_and_the_user_is_told_what_to_set():
    servo = Direct(WHEEL, f"firmware={0x108}")
    assert servo.send(Frame(0x8001, TORQUE, True))[0].data[:2] == H("30 2D")
    run, _ = flown(f"firmware={0x108}", **{"initial.wheel_speed": 10})
    assert (
        "to nan" in first(run, "warning")["message"]
        and "(fault 39); set servopos" in first(run, "trip")["message"]
    )


def test_the_current_limit_holds_with_a_back_emf_constant_that_is_twice_the_servo_s():
    run, virtual = flown(
        "torque_constant=0.178", wheel=WHEEL | {"back_emf": 0.41}, truth={"wheel": {"back_emf": 0.2054}}
    )
    assert "back_emf as 0.2055" in first(run, "warning")["message"]
    assert max(abs(current) for _, current in virtual.true_currents) < 20.1


def test_an_expired_watchdog_is_a_fault_by_name_and_a_stop_ends_it():
    with driven({"wheel": WHEEL}) as bench:
        bench.hold_for(1, 0.1)
        time.sleep(0.15)
        assert "watchdog has expired" in bench.hold(1, lambda sample: sample.fault).fault
        bench.hold(None, lambda sample: not sample.fault)
        assert bench.hold_for(3, 0.5).speed > 10


def test_a_servo_that_stops_by_itself_is_not_started_again():
    def stop(virtual, t):
        if 0.6 < t < 0.603:
            virtual.bench.devices["wheel 1"].receive(t, Frame(1, moteus.STOP))

    run, virtual = fly_virtually({"wheel": WHEEL, "duration": 1, "controller.rate": 20}, on_step=stop)
    assert "stopped by itself" in first(run, "trip")["message"] and virtual.told[-1].endswith("coasting")


def test_a_servo_that_was_left_in_a_timeout_is_stopped_on_connecting():
    with VirtualBench() as virtual, ExitStack() as cleanup:
        virtual._start(scenario({"wheel": WHEEL}))
        virtual.bench.devices["wheel 1"].receive(0, Frame(1, TORQUE))
        virtual.sleep(0.2)
        driver = Hardware(
            scenario({"wheel": CONSTANTS | WHEEL | {"link": virtual.links["wheel 1"]}}), cleanup
        ).wheels[0]
        virtual.close()
    assert "watchdog has expired" in driver.warnings[0] and virtual.told[-1].endswith("coasting")


def test_the_angle_goes_on_where_the_position_wraps():
    with driven({"wheel": WHEEL, "initial.wheel_speed": 100}) as bench:
        bench.virtual.flywheel.angle = 32767 * math.tau
        before = bench.hold_for(None, 0.02)
        after = bench.hold_for(None, 0.2)
    assert after.angle - before.angle == pytest.approx(100 * (after.at - before.at), abs=0.1)


def test_lines_as_an_fdcanusb_gives_them_and_with_a_uart_s_checksums():
    port = ScriptedLink()
    link, heard = FdcanusbLink(port), []
    link.listeners.append(heard.append)
    checked = theirs.fdcanusb_device._append_checksum

    def arrive(*lines):
        port.incoming += [line + b"\r\n" for line in lines]
        link.pump(0.0)

    link.send(moteus.frame(0, 1, moteus.STOP, wants_reply=True))
    arrive(
        b"OK",
        b"rcv 0100 210000 e B F r f-1",
        b"rcv 100 21000a E B F",
        b"rcv 0100 2100 0",
        b"rcv 0100 21x",
        b"ERR full",
    )
    arrive(
        checked(b"rcv 0100 210001"), b"rcv 0100 210002", checked(b"rcv 0100 210003").replace(b"03 ", b"04 ")
    )
    link.send(moteus.frame(0, 1, moteus.STOP, wants_reply=True))
    assert [frame.data.hex() for frame in heard] == [
        "210000",
        "21000a",
        "2100",
        "210001",
    ] and link.dropped == 1
    assert port.sent == [b"can send 8001 010000 BF\n", checked(b"can send 8001 010000 BF") + b"\n"]
    assert fdcanusb.receiving(heard[0]).startswith("rcv 0100 210000 e B F r")

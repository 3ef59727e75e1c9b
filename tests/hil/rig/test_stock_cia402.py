"""A CiA 402 drive: the bytes, the `canopen` package at either end, and the driver."""

import math
import time
from contextlib import ExitStack

import canopen
import pytest
from canopen.objectdictionary import ObjectDictionary, ODRecord, ODVariable, datatypes

import hil
from firmware_iface.drivers import cia402_setup
from firmware_iface.drivers.sdo import SdoClient, Transfer
from firmware_iface.protocols import cia402
from firmware_iface.protocols.cia402 import Entry, Nmt
from firmware_iface.protocols.frame import Frame
from hil.rig.hardware import Hardware
from hil.system.errors import DeviceError
from plant.faults import Fault
from tests.firmware_iface.fakes import ScriptedLink
from tests.hil.rig.stock import ConfiguredBench, Direct, Driven, driven, listening, serving
from tests.real_rig import CONSTANTS
from tests.support import first, scenario, wait_for
from tests.virtual_bench import VirtualBench, fly_virtually

H = bytes.fromhex
WHEEL = {"driver": "cia402", "link": "emulated:can", "max_current": 20}
HEARTBEAT = Frame(0x77F, b"\5")


def dictionary():
    """Returns the objects that the tests use, as maxon's own file for an EPOS4 types them."""
    found = ObjectDictionary()

    def variable(index, subindex, kind):
        made = ODVariable(f"{index:x}.{subindex}", index, subindex)
        made.data_type, made.access_type, made.default = getattr(datatypes, kind), "rw", 0
        return made

    plain = {
        0x6040: "UNSIGNED16",
        0x6041: "UNSIGNED16",
        0x6060: "INTEGER8",
        0x6061: "INTEGER8",
        0x606C: "INTEGER32",
    }
    plain |= {
        0x6071: "INTEGER16",
        0x6072: "UNSIGNED16",
        0x6076: "UNSIGNED32",
        0x6077: "INTEGER16",
        0x6502: "UNSIGNED32",
    }
    for index, kind in plain.items():
        found.add_object(variable(index, 0, kind))
    for index in (0x1400, 0x1800):
        found.add_object(parameters := ODRecord(f"{index:x}", index))
        for subindex, kind in enumerate(("UNSIGNED8", "UNSIGNED32", "UNSIGNED8")):
            parameters.add_member(variable(index, subindex, kind))
        found.add_object(mapping := ODRecord(f"{index + 0x200:x}", index + 0x200))
        for subindex in range(9):
            mapping.add_member(variable(index + 0x200, subindex, "UNSIGNED32" if subindex else "UNSIGNED8"))
    return found


def sdo(drive, index, value=None, subindex=0, form="H"):
    """Returns the reply's number, which is negative if it is an abort's code."""
    reply = drive.send(cia402.sdo_request(1, Entry(index, subindex, form), value))[-1].data
    return int.from_bytes(reply[4:], "little") * (-1 if reply[0] == 0x80 else 1)


def enabled(speed=0):
    drive = Direct(WHEEL, speed=speed)
    sdo(drive, 0x6060, 10, form="b")
    for word in (6, 7, 15):
        sdo(drive, 0x6040, word)
        drive.wait(0.004)
    assert sdo(drive, 0x6041) & 0x6F == 0x27
    return drive


def test_the_frames_byte_for_byte():
    drive = Direct(WHEEL, "nominal_current=4.76", "torque_constant=0.107746")
    assert drive.wait(0.002) == [Frame(0x701, b"\0")]
    for entry, value, request, reply in [
        (cia402.MODE, 10, "2F 60 60 00 0A 00 00 00", "60 60 60 00 00 00 00 00"),
        (cia402.RATED_TORQUE, None, "40 76 60 00 00 00 00 00", "43 76 60 00 67 D3 07 00"),
        (Entry(0x6072, 0, "H"), None, "40 72 60 00 00 00 00 00", "80 72 60 00 00 00 02 06"),
    ]:
        assert cia402.sdo_request(1, entry, value) == Frame(0x601, H(request))
        assert drive.send(Frame(0x601, H(request))) == [Frame(0x581, H(reply))]
    commands = (Nmt.START, Nmt.PRE_OPERATIONAL, Nmt.RESET_COMMUNICATION)
    assert [cia402.nmt(each, 1) for each in commands] == [
        Frame(0, H(each)) for each in ("01 01", "80 01", "82 01")
    ]
    mapped = [entry.mapping for entry in (*cia402_setup.COMMAND, *cia402_setup.TELEMETRY)]
    assert mapped == [0x60400010, 0x60710010, 0x60410010, 0x606C0020, 0x60770010]


def test_the_canopen_package_drives_our_emulator():
    with serving({"wheel": WHEEL}) as bench, canopen.Network() as network:
        network.connect(interface="slcan", channel=bench.links["wheel 1"].split(":")[2], sleep_after_open=0)
        node = network.add_node(canopen.BaseNode402(1, dictionary()))
        node.sdo.RESPONSE_TIMEOUT = node.TIMEOUT_SWITCH_STATE_SINGLE = node.TIMEOUT_SWITCH_STATE_FINAL = 10
        with pytest.raises(canopen.SdoAbortedError, match="0x06020000"):
            node.sdo[0x6072].read()
        for pdo, indices, kind in ((node.rpdo[1], [0x6071], 255), (node.tpdo[1], [0x606C, 0x6077], 1)):
            pdo.read()
            pdo.clear()
            for index in indices:
                pdo.add_variable(index)
            pdo.trans_type, pdo.enabled = kind, True
            pdo.save()
        node.nmt.state = "OPERATIONAL"
        node.op_mode = "CYCLIC SYNCHRONOUS TORQUE"
        node.state = "OPERATION ENABLED"
        node.rpdo[1][0].raw = -500
        node.rpdo[1].transmit()
        wait_for(lambda: network.sync.transmit() or node.tpdo[1][0].raw < -30)
        assert node.tpdo[1][1].raw == pytest.approx(-500, abs=5) and bench.motors["wheel 1"].speed < -3


def test_the_canopen_package_reads_our_set_up_and_our_command():
    link, network = ScriptedLink(), canopen.Network()
    network.send_message = lambda identifier, data, remote=False: link.incoming.append(
        Frame(identifier, bytes(data))
    )
    node = network.add_node(canopen.LocalNode(1, dictionary()))
    client = SdoClient(link, 1)
    link.listeners.append(client.receive)
    client.start(cia402_setup.map_pdos(1))
    while link.sent:
        frame = link.sent.pop()
        network.notify(frame.id, bytearray(frame.data), 0)
        link.pump(0.0)
    assert not client.procedure and not client.error
    node.rpdo[1].read()
    node.tpdo[1].read()
    assert [(each.cob_id, each.enabled, each.trans_type) for each in (node.rpdo[1], node.tpdo[1])] == [
        (0x201, True, 255),
        (0x181, True, 1),
    ]
    assert [each.index for each in node.tpdo[1]] == [0x6041, 0x606C, 0x6077]
    with driven({"wheel": WHEEL}) as bench, listening(bench.virtual) as sent:
        bench.hold_for(-100, 0.1)
    network.notify(0x201, bytearray([frame for frame in sent if frame.id == 0x201][-1].data), 0)
    assert [(each.index, each.raw) for each in node.rpdo[1]] == [(0x6040, 15), (0x6071, -1000)]


def test_as_delivered_its_last_torque_stays_for_ever():
    drive = enabled()
    sdo(drive, 0x6071, 100, form="h")
    drive.wait(2)
    assert drive.motor.current == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(("word", "brakes"), [(0x07, True), (0x02, True), (0x06, False), (0x00, False)])
def test_as_delivered_some_ways_to_stop_it_brake(word, brakes):
    drive = enabled(speed=50)
    sdo(drive, 0x6040, word)
    drive.wait(0.1)
    assert (drive.motor.speed < 40) == brakes and (drive.motor.voltage is None) != brakes


def test_a_lost_heartbeat_brakes_stops_the_pdos_and_needs_a_reset_of_communication():
    drive = enabled(speed=10)
    sdo(drive, 0x1016, 0x007F0064, 1, "I")
    assert drive.send(Frame(0, H("01 01"))) == [] and [frame.id for frame in drive.wait(0.5)] == [0x181]
    drive.send(HEARTBEAT)
    assert drive.wait(0.3) == [Frame(0x081, H("30 81 00 00 00 00 00 00"))] and abs(drive.motor.speed) < 1
    for is_cleared in (False, True):
        for word in (0, 0x80):
            sdo(drive, 0x6040, word)
            drive.wait(0.004)
        assert (sdo(drive, 0x6041) & 0x4F == 0x40) == is_cleared
        assert drive.send(Frame(0, H("82 01"))) == [Frame(0x701, b"\0")]
    assert sdo(drive, 0x1016, None, 1) == 0


def test_it_refuses_what_an_epos4_refuses():
    drive = Direct(WHEEL)
    assert sdo(drive, 0x6007, 1) == sdo(drive, 0x605A, 0) == sdo(drive, 0x6071, 2001) == -0x06090030
    assert {sdo(drive, index) for index in (0x6072, 0x6073, 0x6075, 0x6079, 0x100C)} == {-0x06020000}
    assert sdo(drive, 0x1A00, 0, form="B") == -0x08000022  # while the PDO is on
    assert sdo(drive, 0x1800, 0xC0000181, 1, "I") == sdo(drive, 0x1A00, 0, form="B") == 0
    assert sdo(drive, 0x1A00, 0x22000110, 1, "I") == -0x06040041


def test_a_pdo_of_type_1_acts_at_the_next_sync_and_a_short_one_is_a_fault():
    drive = enabled()
    sdo(drive, 0x1400, 1, 2, "B")
    drive.send(Frame(0, H("01 01")))
    drive.send(Frame(0x201, H("00 00")))
    assert sdo(drive, 0x6040) == 15
    drive.send(Frame(0x080))
    assert sdo(drive, 0x6040) == 0
    drive.send(Frame(0x201, b"\0"))
    assert sdo(drive, 0x603F) == 0x8210


def test_a_flight_stores_nothing_never_asks_for_a_quick_stop_and_leaves_no_fault():
    with VirtualBench() as virtual, listening(virtual) as sent:
        assert not hil.simulate("slew", {"wheel": WHEEL, "duration": 0.5}).summary["events"]
        virtual.sleep(0.5)
    written = {
        frame.data[1:3][::-1].hex(): frame.data[4:]
        for frame in sent
        if frame.id == 0x601 and frame.data[0] != 0x40
    }
    assert (
        "1010" not in written
        and written["1016"] == bytes(4)
        and H("23 16 10 01 64 00 7F 00") in [f.data for f in sent]
    )
    assert [written[index][0] for index in ("6007", "605e", "605c", "605b")] == [2, 0, 0, 0]
    assert {frame.data[0] for frame in sent if frame.id == 0x201} == {0, 6, 7, 15} and HEARTBEAT in sent
    assert [line.split(": ")[1] for line in virtual.told] == ["driving", "coasting"]


def test_a_host_that_falls_silent_leaves_it_coasting_and_it_can_be_driven_again():
    with driven({"wheel": WHEEL}) as bench:
        speed = bench.hold_for(3, 0.5).speed
        time.sleep(0.11)
        assert bench.virtual.bench.motors["wheel 1"].voltage is None
        assert "lost the host's heartbeat" in bench.hold(3, lambda sample: sample.fault).fault
        assert bench.hold(None, lambda sample: not sample.fault).speed == pytest.approx(speed, rel=0.02)
        assert bench.hold_for(6, 0.5).speed > 1.8 * speed


def test_a_drive_that_a_dead_host_left_enabled_is_disabled_without_braking():
    with VirtualBench() as virtual, ExitStack() as cleanup:
        virtual._start(scenario({"wheel": WHEEL, "initial.wheel_speed": 50}))
        for entry, value in (
            (cia402.MODE, 10),
            (cia402.ON_SHUTDOWN, 1),
            *((cia402.CONTROL, word) for word in (6, 7, 15)),
        ):
            virtual.bench.devices["wheel 1"].receive(virtual.t, cia402.sdo_request(1, entry, value))
            virtual.sleep(0.004)
        found = Hardware(scenario({"wheel": CONSTANTS | WHEEL | {"link": virtual.links["wheel 1"]}}), cleanup)
        assert Driven(found, virtual).hold_for(None, 0.1).speed == pytest.approx(50, abs=0.2)
        virtual.close()
    assert "already enabled" in found.wheels[0].warnings[0]


def test_a_restart_trips_and_a_reset_sets_it_up_again():
    faults = [{"at": 0.3, "kind": "brownout", "duration": 0.02}]
    run, virtual = fly_virtually(
        {"wheel": WHEEL, "duration": 3, "faults": faults, "commands": [{"at": 2, "do": "reset"}]}
    )
    assert "has restarted" in first(run, "trip")["message"] and first(run, "reset")["t"] == 2
    assert run.summary["final"]["mode"] == "point" and virtual.told[-2].endswith("driving")


def test_another_maker_s_drive_is_refused_before_anything_is_written():
    with ConfiguredBench("vendor=327") as virtual, listening(virtual) as sent:
        with pytest.raises(DeviceError, match="vendor id is 0x147"):
            hil.simulate("slew", {"wheel": WHEEL})
        assert sent == [Frame(0x601, H("40 18 10 01 00 00 00 00"))]


def test_the_unit_of_speed_is_read():
    with driven({"wheel": WHEEL, "initial.wheel_speed": 1.2345}, "speed_exponent=-3") as bench:
        assert bench.driver.sample.speed == pytest.approx(1.2345, abs=1e-4)
    with driven({"wheel": WHEEL, "initial.wheel_speed": 1.2345}) as bench:
        assert bench.driver.sample.speed == 12 * math.tau / 60


def test_a_torque_under_one_step_is_given_on_average():
    with driven({"wheel": WHEEL}) as bench:
        bench.hold(
            0,
            lambda sample: bench.virtual.bench.motors["wheel 1"].voltage is not None and not sample.starting,
        )
        with listening(bench.virtual) as sent:
            for _ in range(100):
                bench.driver.command(0, 0.005)
    assert sum(frame.data[2] for frame in sent if frame.id == 0x201) == 25


def test_it_is_set_up_though_each_request_is_answered_late_and_twice():
    with driven({"wheel": WHEEL}) as bench:
        bench.driver.leave()
        bench.hardware.emulator.inject(Fault(kind="link_late", delay=0.11, duration=3))
        bench.hold_for(None, 4)
        assert bench.hold_for(3, 0.5).speed > 10 and not bench.driver.failure


def test_a_reply_to_another_object_is_dropped():
    def procedure():
        found.append((yield Transfer(cia402.SPEED)))

    link, found = ScriptedLink(), []
    client = SdoClient(link, 1)
    client.start(procedure())
    for data in ("4B 41 60 00 37 02 00 00", "60 6C 60 00 00 00 00 00", "43 6C 60 00 FE FF FF FF"):
        client.receive(Frame(0x581, H(data)))
    assert found == [-2]

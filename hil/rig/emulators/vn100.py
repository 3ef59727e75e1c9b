"""A VN-100 as it is delivered: yaw, pitch and roll at 40 Hz, with a relative heading."""

import math

from firmware_iface.messages import Quaternion, Vector
from firmware_iface.protocols import vn100
from firmware_iface.protocols.attitude import to_angles
from firmware_iface.protocols.lines import LineDecoder
from hil.rig.emulators.device import EmulatedSensor
from hil.scenario.schema import Scenario
from plant.body import Body
from plant.vectors import conjugate, product, to_inertial

_FIELD = (0.2, 0.0, 0.4)  # gauss: north, east and down
_SUPPORT = (0.0, 0.0, -9.807)  # m/s², in the same axes


class Vn100(EmulatedSensor):
    def __init__(self, body: Body, scenario: Scenario, baud: int) -> None:
        super().__init__(body, scenario, baud)
        self._decoder = LineDecoder()
        self._stream = vn100.YMR
        self.rate = 40
        # Its world has z down, and an air bearing's has z up.
        self._world = (0.0, 1.0, 0.0, 0.0) if scenario.air_bearing else (1.0, 0.0, 0.0, 0.0)

    def message(self, attitude: Quaternion, rate: Vector) -> bytes:
        attitude = product(self._world, attitude)
        if self._stream == vn100.QMR:
            fields = ["VNQMR", *(f"{part:+.6f}" for part in (*attitude[1:], attitude[0]))]
        else:
            fields = ["VNYMR", *(f"{math.degrees(angle):+08.3f}" for angle in to_angles(attitude))]
        for vector, form in (
            (to_inertial(conjugate(attitude), _FIELD), "+08.4f"),
            (to_inertial(conjugate(attitude), _SUPPORT), "+07.3f"),
            (rate, "+010.6f"),
        ):
            fields += [f"{part:{form}}" for part in vector]
        return vn100.framed(",".join(fields)) if self._stream else b""

    def receive(self, t: float, data: bytes) -> list[bytes]:
        return [vn100.framed(self._answer(vn100.body_of(line))) for line in self._decoder.feed(data) if line]

    def _answer(self, body: str) -> str:
        command, *fields = body.split(",")
        numbers = [int(field) if field.isdecimal() else -1 for field in fields]
        match command, numbers:
            case "VNRRG", [vn100.MODEL]:
                return "VNRRG,01,VN-100 (wheelbench emulator)"
            case "VNRRG", [vn100.FILTER]:
                return "VNRRG,35,1,1,1,1"
            case "VNWRG", [vn100.STREAM_TYPE | vn100.STREAM_RATE as register, value]:
                stream, rate = (value, self.rate) if register == vn100.STREAM_TYPE else (self._stream, value)
                if stream not in (0, *vn100.LINE_BYTES) or rate not in vn100.RATES:
                    return "VNERR,07"
                if 10 * vn100.LINE_BYTES.get(stream, 0) * rate > self.baud:
                    return "VNERR,0C"
                self._stream = stream
                self.rate = rate
                return body
        return "VNERR,03" if not body else "VNERR,08" if command in ("VNRRG", "VNWRG") else "VNERR,04"

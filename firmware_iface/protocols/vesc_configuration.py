"""The few settings that matter to a wheel, in a VESC's answer to GET_MCCONF."""

import math
from dataclasses import dataclass
from struct import pack_into, unpack_from
from typing import NamedTuple

FOC = 2  # a motor type
SENSORLESS = 0  # these four are sensor modes
ENCODER = 1
HALL = 2
AB_ENCODER = 9  # those between are kinds of HFI


@dataclass(frozen=True)
class Configuration:
    """As delivered."""

    motor_type: int = FOC
    most_current: float = 60.0  # A of Iq: l_current_max
    most_braking_current: float = 60.0  # -l_current_min
    cut_start: float = 10.0  # V: l_battery_cut_start
    cut_end: float = 8.0
    sensor_mode: int = SENSORLESS
    pll_kp: float = 2000.0
    pll_ki: float = 30000.0
    least_current: float = 0.05  # A of Iq: cc_min_current

    @property
    def limit(self) -> float:
        """The Iq that it gives either way."""
        return min(self.most_current, self.most_braking_current)


class _Places(NamedTuple):
    """Offsets from the signature. The motor's type is always at 6, and its current limits follow at 8."""

    size: int
    cut: int
    cut_in_tenths: bool  # two i16, and not two floats
    sensor_mode: int  # the PLL's gains follow it
    least_current: int


# The layout changes with nearly every release, and begins with a signature. From each one's confgenerator.c.
_RELEASE_6_05 = 1065524471
_PLACES = {
    503309878: _Places(403, 56, False, 194, 339),  # 3.62
    3632471335: _Places(433, 56, False, 194, 364),  # 4.02
    3698540221: _Places(437, 56, False, 198, 368),  # 5.00 and 5.01
    2211848314: _Places(457, 56, False, 198, 378),  # 5.02
    2525666056: _Places(484, 54, False, 172, 400),  # 5.03
    776184161: _Places(481, 54, False, 152, 383),  # 6.00 and 6.02
    _RELEASE_6_05: _Places(477, 54, True, 148, 373),
    788332866: _Places(483, 54, True, 148, 379),  # 6.06
    1470992211: _Places(488, 54, True, 149, 384),  # 7.00
}


def unpack(data: bytes) -> Configuration | None:
    """Returns the settings, or None unless the layout is known, as a guess would give wrong ones."""
    places = _PLACES.get(int.from_bytes(data[:4], "big"))
    if not places or len(data) != places.size:
        return None
    motor_type, most, lowest = unpack_from(">Bxff", data, 6)
    form, scale = (">hh", 10) if places.cut_in_tenths else (">ff", 1)
    start, end = (value / scale for value in unpack_from(form, data, places.cut))
    mode, kp, ki = unpack_from(">Bff", data, places.sensor_mode)
    [least] = unpack_from(">f", data, places.least_current)
    if not math.isfinite(most + lowest + start + end + kp + ki + least):
        return None
    return Configuration(motor_type, most, -lowest, start, end, mode, kp, ki, least)


def pack(settings: Configuration) -> bytes:
    """Packs the settings as firmware 6.05 does, with every other setting 0."""
    places = _PLACES[_RELEASE_6_05]
    data = bytearray(places.size)
    limits = settings.most_current, -settings.most_braking_current
    pack_into(">IxxBxff", data, 0, _RELEASE_6_05, settings.motor_type, *limits)
    pack_into(">hh", data, places.cut, round(10 * settings.cut_start), round(10 * settings.cut_end))
    pack_into(">Bff", data, places.sensor_mode, settings.sensor_mode, settings.pll_kp, settings.pll_ki)
    pack_into(">f", data, places.least_current, settings.least_current)
    return bytes(data)

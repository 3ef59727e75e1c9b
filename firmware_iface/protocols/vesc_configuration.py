"""The few settings that matter to a wheel, in a VESC's answer to GET_MCCONF."""

import math
from dataclasses import astuple, dataclass
from struct import pack_into, unpack_from
from typing import NamedTuple

FOC = 2  # a motor type
SENSORLESS = 0  # these five are sensor modes
ENCODER = 1
HALL = 2
HFI_START = 4  # HFI finds the rotor once, and the sensorless observer does the rest
AB_ENCODER = 9  # the others are kinds of HFI
OBSERVER = 1  # a source of the speed


@dataclass(frozen=True)
class Configuration:
    """As firmware 6.05 is delivered."""

    motor_type: int = FOC
    most_current: float = 60.0  # A of Iq: l_current_max, times l_current_max_scale
    most_braking_current: float = 60.0  # -l_current_min, times l_current_min_scale
    cut_start: float = 10.0  # V: l_battery_cut_start
    cut_end: float = 8.0
    sensor_mode: int = SENSORLESS
    pll_kp: float = 2000.0
    pll_ki: float = 30000.0
    least_current: float = 0.05  # A of Iq: cc_min_current
    speed_source: int = 0  # foc_speed_soure, as the firmware spells it
    fading_erpm: float = 80_000.0  # the nearer of l_min_erpm and l_max_erpm, times l_erpm_start
    most_supply_current: float = 99.0  # A: l_in_current_max
    most_returned_current: float = 60.0  # A: -l_in_current_min
    most_power: float = 1.5e6  # W: l_watt_max
    most_returned_power: float = 1.5e6  # W: -l_watt_min

    @property
    def limit(self) -> float:
        """The Iq that it gives either way."""
        return min(self.most_current, self.most_braking_current)


class _Places(NamedTuple):
    """Offsets from the signature. The motor's type is always at 6, and its four current limits follow at 8."""

    size: int
    erpm: int  # two limits, and the share of them at which the torque begins to fade
    cut: int
    power: int  # two limits, and then the two scales of the current
    sensor_mode: int  # the PLL's gains follow it
    speed_source: int | None
    least_current: int
    short_shares: bool  # a share is an i16 of ten-thousandths, and not a float
    cut_in_tenths: bool  # two i16, and not two floats

    @property
    def share(self) -> tuple[str, int]:
        """The format of a share, and the number that stands for 1."""
        return ("h", 10_000) if self.short_shares else ("f", 1)


# The layout changes with nearly every release, and begins with a signature. From each one's confgenerator.c.
_RELEASE_6_05 = 1065524471
_PLACES = {
    503309878: _Places(403, 28, 56, 93, 194, None, 339, False, False),  # 3.62
    3632471335: _Places(433, 28, 56, 93, 194, None, 364, False, False),  # 4.02
    3698540221: _Places(437, 28, 56, 93, 198, None, 368, False, False),  # 5.00 and 5.01
    2211848314: _Places(457, 28, 56, 93, 198, None, 378, False, False),  # 5.02
    2525666056: _Places(484, 28, 54, 77, 172, None, 400, True, False),  # 5.03
    776184161: _Places(481, 28, 54, 77, 152, 314, 383, True, False),  # 6.00 and 6.02
    _RELEASE_6_05: _Places(477, 32, 54, 73, 148, 316, 373, True, True),
    788332866: _Places(483, 32, 54, 73, 148, 320, 379, True, True),  # 6.06
    1470992211: _Places(488, 32, 54, 73, 149, 323, 384, True, True),  # 7.00
}


def unpack(data: bytes) -> Configuration | None:
    """Returns the settings, or None unless the layout is known, as a guess would give wrong ones."""
    places = _PLACES.get(int.from_bytes(data[:4], "big"))
    if not places or len(data) != places.size:
        return None
    share, whole = places.share
    motor_type, most, lowest, most_supplied, lowest_supplied = unpack_from(">Bx4f", data, 6)
    lowest_erpm, most_erpm, fading = unpack_from(f">2f{share}", data, places.erpm)
    most_power, lowest_power, most_scale, lowest_scale = unpack_from(f">2f2{share}", data, places.power)
    form, scale = (">hh", 10) if places.cut_in_tenths else (">ff", 1)
    start, end = (value / scale for value in unpack_from(form, data, places.cut))
    mode, kp, ki = unpack_from(">Bff", data, places.sensor_mode)
    [least] = unpack_from(">f", data, places.least_current)
    settings = Configuration(
        motor_type=motor_type,
        most_current=most * most_scale / whole,
        most_braking_current=-lowest * lowest_scale / whole,
        cut_start=start,
        cut_end=end,
        sensor_mode=mode,
        pll_kp=kp,
        pll_ki=ki,
        least_current=least,
        speed_source=data[places.speed_source] if places.speed_source else 0,
        fading_erpm=min(most_erpm, -lowest_erpm) * fading / whole,
        most_supply_current=most_supplied,
        most_returned_current=-lowest_supplied,
        most_power=most_power,
        most_returned_power=-lowest_power,
    )
    return settings if math.isfinite(sum(astuple(settings))) else None


def pack(settings: Configuration) -> bytes:
    """Packs the settings as firmware 6.05 does, with each share at 1 and every other setting 0."""
    places = _PLACES[_RELEASE_6_05]
    assert places.speed_source
    _, whole = places.share
    data = bytearray(places.size)
    limits = settings.most_current, -settings.most_braking_current
    supplied = settings.most_supply_current, -settings.most_returned_current
    pack_into(">IxxBx4f", data, 0, _RELEASE_6_05, settings.motor_type, *limits, *supplied)
    pack_into(">2fh", data, places.erpm, -settings.fading_erpm, settings.fading_erpm, whole)
    pack_into(">hh", data, places.cut, round(10 * settings.cut_start), round(10 * settings.cut_end))
    pack_into(">2f2h", data, places.power, settings.most_power, -settings.most_returned_power, whole, whole)
    pack_into(">Bff", data, places.sensor_mode, settings.sensor_mode, settings.pll_kp, settings.pll_ki)
    data[places.speed_source] = settings.speed_source
    pack_into(">f", data, places.least_current, settings.least_current)
    return bytes(data)

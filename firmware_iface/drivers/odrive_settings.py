"""The ODrive's own settings: those that the host overwrites, and those that it can only name to the user."""

import math

from firmware_iface.parameters import Wheel
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE

_SPEED_MARGIN = 1.2  # its own limit stands behind ours, and fades the torque on the way there
_STOCK_VEL_GAIN = 1 / 6  # N·m for each turn a second
_SPINOUT_GAP = 20.0  # W between its two thresholds, as delivered


def _most_current(wheel: Wheel) -> float:
    return wheel.max_current or wheel.max_voltage / wheel.resistance


def _fading_span(wheel: Wheel) -> float:
    """Returns the turns a second below its velocity limit at which the full torque begins to fade."""
    return wheel.ke * _most_current(wheel) / _STOCK_VEL_GAIN


def _copper_loss(wheel: Wheel) -> float:
    return 2 * wheel.resistance * _most_current(wheel) ** 2


def _torque_constant(wheel: Wheel) -> str:
    return (
        f"torque_constant must be {wheel.ke / IQ_PER_AMPERE:.3g} N·m/A by this wheel's Ke (0.04 as delivered)"
    )


def _spinout_remedy(wheel: Wheel) -> str:
    return f"raise spinout_electrical_power_threshold above {_copper_loss(wheel):.0f} W, the copper loss"


def limits(wheel: Wheel) -> tuple[float, float]:
    """Returns the velocity limit in turns a second, and the current limit in A of Iq."""
    # With no max_speed to stand behind, its limit goes so far out that it never fades the torque.
    beyond = 0.0 if wheel.max_speed else _fading_span(wheel)
    return _SPEED_MARGIN * wheel.top_speed / math.tau + beyond, _most_current(wheel) * IQ_PER_AMPERE


def on_arming(wheel: Wheel) -> list[str]:
    speed, current = limits(wheel)
    lines = [
        f"Arming drives node {wheel.node}. Until the ODrive reboots, it overwrites vel_limit with {speed:.4g} "
        f"turns/s and current_lim with {current:.4g} A, which MAY RAISE your own limits.",
        f"Its {_torque_constant(wheel)}.",
    ]
    if _copper_loss(wheel) > _SPINOUT_GAP:
        lines.append(f"A reversal may trip its spinout check: {_spinout_remedy(wheel)}.")
    if (room := speed - wheel.top_speed / math.tau) < _fading_span(wheel):
        needed = _STOCK_VEL_GAIN * _fading_span(wheel) / room
        lines.append(
            f"For full torque at every speed, its vel_gain must be {needed:.3g} or more (0.167 as delivered)."
        )
    if wheel.hall and wheel.lag:
        lines.append(
            f"With Hall sensors, its encoder's bandwidth must be {2 / wheel.lag:.3g} (1000 as delivered)."
        )
    return lines


def advice(errors: str, wheel: Wheel) -> str:
    """Returns advice on what to change, to follow the errors' names."""
    braking = "if it was braking, enable a brake resistor, or with a battery lower dc_max_negative_current"
    remedies = {
        "spinout": f"check the encoder's offset; if that is right, {_spinout_remedy(wheel)}",
        "bus over-regeneration": braking,
        "bus voltage or current": braking,
        "watchdog": "its watchdog_timeout must be longer than 2.5 ticks",
        "velocity limit": "arming sets vel_limit from wheel.max_speed, and the wheel was well over it",
    }
    return "".join(f"; {remedy}" for name, remedy in remedies.items() if name in errors)


class SetpointCheck:
    """Its Iq setpoint shows what it made of the torque, and so a wrong torque_constant or a fading torque."""

    _TOLERANCE = 1.4  # well over what a guessed Ke explains
    _LASTING = 0.1  # s

    def __init__(self, wheel: Wheel, period: float) -> None:
        self._wheel = wheel
        self._limit = limits(wheel)[1]
        self._ticks = max(5, round(self._LASTING / period))
        self._streak = 0
        self._told = False
        self.asked = 0.0  # A of Iq

    def compare(self, setpoint: float) -> list[str]:
        """Returns a warning, once, if the current that it sets is not the one that was asked for."""
        is_clamped = min(abs(setpoint), abs(self.asked) * self._TOLERANCE) > 0.99 * self._limit
        if self._told or is_clamped or abs(self.asked) < 0.01:
            return []
        ratio = setpoint / self.asked
        side = 1 if ratio > self._TOLERANCE else -1 if 0 <= ratio < 1 / self._TOLERANCE else 0
        self._streak = self._streak + side if side * self._streak > 0 else side
        if abs(self._streak) < self._ticks:
            return []
        self._told = True
        fading = "; if it is, the velocity limit fades the torque, so raise vel_gain" if side < 0 else ""
        return [
            f"it sets {ratio:.2g} times the current that is asked: its {_torque_constant(self._wheel)}{fading}"
        ]

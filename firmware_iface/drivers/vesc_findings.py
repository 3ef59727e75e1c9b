"""What a VESC's settings mean for a wheel, in words: rows for `probe`, and warnings."""

from firmware_iface.common.wording import worded
from firmware_iface.parameters import Wheel
from firmware_iface.protocols import vesc
from firmware_iface.protocols.field_oriented import IQ_PER_AMPERE
from firmware_iface.protocols.vesc_configuration import (
    AB_ENCODER,
    ENCODER,
    FOC,
    HALL,
    HFI_START,
    OBSERVER,
    SENSORLESS,
    Configuration,
)

_SENSORS = {SENSORLESS: "none (sensorless)", ENCODER: "encoder", AB_ENCODER: "encoder", HALL: "Hall sensors"}


def of_settings(settings: Configuration | None, wheel: Wheel) -> dict[str, str]:
    if not settings:
        return {"motor settings": "not read from this firmware; check in VESC Tool that it is not sensorless"}
    sensor = _SENSORS.get(settings.sensor_mode, "none (sensorless, with HFI)")
    if settings.sensor_mode == HALL and not wheel.hall:
        sensor += "; set wheel.hall = true"
    lag = settings.pll_kp / max(settings.pll_ki, 1.0)
    advice = f"; set wheel.speed_lag = {lag:.3g}" if abs(lag - wheel.lag) > 0.1 * lag + 1e-3 else ""
    limit = settings.limit / IQ_PER_AMPERE
    too_low = "; that is under max_current" if limit < (wheel.max_current or 0.0) else ""
    return {
        "shaft sensor": sensor,
        "speed source": "the sensorless observer"
        if settings.speed_source == OBSERVER
        else "the rotor's position",
        "speed lag": f"{1e3 * lag:.3g} ms{advice}",
        "current limit": f"{limit:.3g} A, which is {settings.limit:.3g} A of Iq{too_low}",
        "least current": f"{settings.least_current:.3g} A of Iq",
    }


def of_supply(settings: Configuration | None, bus_voltage: float) -> dict[str, str]:
    start = (settings or Configuration()).cut_start
    side = "below" if bus_voltage < start else "above"
    source = "" if settings else " as delivered"
    return {"battery cut-off": f"starts at {start:g} V{source}; the bus is {side} it"}


def of_flags(status: int) -> dict[str, str]:
    return {
        "app timeout": "has run out, as it does with no commands"
        if status & vesc.TIMED_OUT
        else "has not run out: it is off, or a command came lately",
        "kill switch": "on" if status & vesc.KILL_SWITCH else "off",
    }


def warnings(settings: Configuration | None, status: int, wheel: Wheel) -> list[str]:
    lines = ["its kill switch is on, so it ignores every command"] if status & vesc.KILL_SWITCH else []
    if settings and settings.motor_type != FOC:
        lines.append(
            "its motor type is not FOC, so its current and voltage will be misread; set FOC in VESC Tool"
        )
    elif settings and settings.sensor_mode in (SENSORLESS, HFI_START):
        lines.append(
            "it is sensorless, so near zero speed its torque, speed and angle are wrong; "
            "set up Hall sensors or an encoder in VESC Tool"
        )
    elif settings and settings.speed_source == OBSERVER:
        lines.append(
            "its speed is the sensorless observer's, whatever its sensor, and so drifts at rest; "
            "set foc_speed_soure to 0, the corrected position, in VESC Tool"
        )
    least = (settings or Configuration()).least_current
    if least < 1e-3:
        lines.append(
            "its cc_min_current is 0, so its bridge stays on when it should coast; raise that in VESC Tool"
        )
    elif wheel.max_current and wheel.max_current * IQ_PER_AMPERE < least:
        lines.append(
            f"max_current is under the least that it drives, {least:.3g} A of Iq; lower cc_min_current in VESC Tool"
        )
    return lines


def hidden_limits(settings: Configuration, wheel: Wheel, bus_voltage: float) -> list[str]:
    """Returns a warning for each limit that would take torque away, with no fault, inside the wheel's own limits."""
    lines: list[str] = []
    speed = wheel.max_speed or 0.0
    if 0 < (fading := settings.fading_erpm / vesc.erpm_per_speed(wheel.pole_pairs)) < speed:
        lines.append(
            worded("its torque fades from {speed:.4g rad/s}, which is under max_speed; ", speed=fading)
            + "widen l_min_erpm and l_max_erpm in VESC Tool"
        )
    current = wheel.max_current or 0.0
    shaft_power = wheel.ke * speed * current
    copper_loss = 2 * wheel.resistance * current**2
    supplied = min(settings.most_power, settings.most_supply_current * bus_voltage)
    returned = min(settings.most_returned_power, settings.most_returned_current * bus_voltage)
    for verb, most, needed, keys in (
        ("draws", supplied, shaft_power + copper_loss, "l_in_current_max and l_watt_max"),
        ("returns", returned, shaft_power - copper_loss, "l_in_current_min and l_watt_min"),
    ):
        if supplied and most < needed:  # with no supply at all, the wheel trips at once
            lines.append(
                f"it {verb} at most {abs(most):.4g} W, and max_current at max_speed takes {needed:.4g} W; "
                f"lower those, or if the supply allows it, widen {keys} in VESC Tool"
            )
    return lines


def low_supply(settings: Configuration | None, bus_voltage: float) -> str:
    used, source = (settings, "") if settings else (Configuration(), " as delivered")
    return (
        f"its bus is at {bus_voltage:g} V, under its battery cut-off ({used.cut_start:g} V{source}), which takes "
        f"torque away with no fault, and all of it at {used.cut_end:g} V; raise the supply, or lower "
        "l_battery_cut_start, l_battery_cut_end and the under-voltage limit l_min_vin in VESC Tool"
    )


def over_limit(limit: float, iq: float) -> str:
    return (
        f"it is asked for {abs(iq) / IQ_PER_AMPERE:.3g} A, and its own limit is {limit / IQ_PER_AMPERE:.3g} A; "
        "set max_current under that, or raise l_current_max, l_current_min and their scales in VESC Tool"
    )

"""Expectations with a bound that no run could break."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from firmware_iface.common.as_typed import looks_bare
from firmware_iface.common.wording import Message
from hil.scenario import columns
from hil.scenario.expectation import Expectation
from hil.scenario.schema import Scenario

_FAR_BEYOND = 3.0  # of what the hardware can reach; rpm for rad/s is 9.5 times
_MOST_SHARE = 2.0  # a wheel may pass its limit a little, so a bound just over 1 is sound
_SHARES = ("used.torque", "used.momentum", "pointing.torque", "pointing.momentum")
_TURNS = ("raan", "argp", "true_anomaly")
_SIZES = ("settling_time", "ticks", "time", "dv", "total_dv", "propellant", "impulse", "e", "solar_power")
# These are null if the run never gets there, so any bound on one at least asks for that.
_IF_REACHED = ("settling_time", "pointing", "slews")
_SLACK = 1 + 1e-9  # so that "180 deg" is not beyond π


def vacuous_bounds(scenario: Scenario) -> Iterator[str]:
    """Yields a warning for each expectation that has such a bound."""
    for number, expectation in enumerate(scenario.expect, 1):
        if not expectation.event and (why := _why_it_cannot_fail(expectation, scenario)):
            yield f"expect.{number}, " + expectation.in_words + ", has a bound that cannot fail: " + why


def _why_it_cannot_fail(expectation: Expectation, scenario: Scenario) -> str:
    least, most = _range_of(expectation, scenario)
    bounds = [abs(bound) for bound in (expectation.low, expectation.high) if math.isfinite(bound)]
    typed = max(bounds)
    meant = {
        "rad": f'"{typed:g} deg"' + f' or "{typed:g} arcsec"' * bool(expectation.index),
        "rad/s": f'"{typed:g} {"rpm" if "wheel" in expectation.column else "deg/s"}"',
    }
    is_bare = looks_bare(typed)
    guess = meant.get(expectation.unit, f"{typed / 100:g}" if expectation.figure in _SHARES else "")
    hint = f"; did you mean {guess}?" if guess and is_bare else ""

    is_beyond = most * _SLACK < expectation.high < math.inf or -math.inf < expectation.low < -most * _SLACK
    covers = expectation.low <= least / _SLACK and most / _SLACK <= expectation.high
    if is_beyond or (covers and expectation.figure.partition(".")[0] not in _IF_REACHED):
        if expectation.high == math.inf and least == 0:
            return "it is never negative"
        if expectation.figure in _SHARES:
            return f"it is a share, and 1 is all of the limit{hint}"
        start = replace(expectation.quantity(least, ".4g"), text=f"{least:.4g}")
        return Message("it lies from ", start, " to ", expectation.quantity(most, ".4g"), hint)
    if expectation.index and is_bare and typed > math.pi / 2:
        return f"it is over a quarter turn{hint}"
    reach = _reach_of(columns.family(expectation.column), scenario)
    is_out_of_reach = min((bound for bound in bounds if bound), default=0) > _FAR_BEYOND * reach
    if is_bare and is_out_of_reach and expectation.low <= 0 <= expectation.high:
        return Message("this hardware cannot pass ", expectation.quantity(reach, ".4g"), hint)
    return ""


def _range_of(expectation: Expectation, scenario: Scenario) -> tuple[float, float]:
    """Returns the least and the most that its subject can be, by its nature."""
    result = expectation.figure
    name = expectation.column or result.rpartition(".")[2]
    is_size = result.startswith("peaks.") or name in ("estimate_error", "estimate_sigma", "eclipse", "t")
    is_size |= scenario.axes == 3 and name in ("angle_error", "rate")
    if result in _SHARES:
        return 0.0, _MOST_SHARE
    if name in ("charge", "sunlight") or result in ("battery.lowest", "battery.final"):
        return 0.0, 1.0
    if expectation.unit == "rad" and "sigma" not in name:
        most = math.tau if name in _TURNS else math.pi / 2 if name == "pitch" else math.pi
        is_size |= not expectation.column and name not in _TURNS
    elif columns.family(name) in ("qw", "qx", "qy", "qz", "sun", "eclipse"):
        most = 1.0
    else:
        most = math.inf
        is_size |= name in _SIZES
    return 0.0 if is_size else -most, most


def _reach_of(family: str, scenario: Scenario) -> float:
    """Returns the largest size that the hardware can give a family of columns, or infinity if that is not known."""
    wheels = (*scenario.believed_wheels, *scenario.true_wheels)
    start = float(np.abs(scenario.initial.wheel_speed).max())
    match family:
        case "wheel_speed":
            return max(start, *(wheel.top_speed for wheel in wheels))
        case "voltage":
            return max(wheel.max_voltage for wheel in wheels)
        case "current":  # with the full voltage against the full back-EMF
            return max(wheel.max_voltage / wheel.resistance for wheel in wheels)
        case "rate" if _keeps_its_momentum(scenario):
            least, _, most = np.linalg.eigvalsh(scenario.true_spacecraft.tensor)
            in_wheels = sum(wheel.inertia * (start + wheel.top_speed) for wheel in scenario.true_wheels)
            return float((most * np.linalg.norm(scenario.initial.rate) + in_wheels) / least)
    return math.inf


def _keeps_its_momentum(scenario: Scenario) -> bool:
    pushes = (scenario.thrusters, scenario.engine, scenario.needs_surroundings, scenario.sensor.is_real)
    is_disturbed = np.any(scenario.disturbance.torque) or np.any(scenario.disturbance.amplitude)
    return not (any(pushes) or is_disturbed or scenario.air_bearing)

"""What the report draws of a run's rows, and in which panel."""

import textwrap
from collections.abc import Iterable
from functools import cache

import numpy as np

from firmware_iface.common.aliases import Array
from hil.report.sizing import made_up_columns
from hil.scenario import columns
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario

Signal = tuple[str, str]  # its panel, and its name there

_LONGEST_TITLE = 20  # letters in a line, beside a panel

# The title and the unit of each panel, from the top.
PANELS = {
    "angle_error": ("Error", "rad"),
    "settled_error": ("Settled error", "rad"),
    "euler": ("Euler angles", "rad"),
    "rate": ("Body rate", "rad/s"),
    "wheel_speed": ("Wheel speed", "rad/s"),
    "voltage": ("Voltage", "V"),
    "current": ("Current", "A"),
    "wheel_torque": ("Wheel torque", "N·m"),
    "momentum_size": ("Momentum", "N·m·s"),
    "thruster_torque": ("Thrusters", "N·m"),
}
PANELS |= {
    name: (extra.title, columns.unit(columns.EXTRAS[name][0])) for name, extra in columns.OPTIONS.items()
}


def panels_of(scenarios: Iterable[Scenario]) -> dict[str, tuple[str, str]]:
    """Returns `PANELS`, and one more for each number that outside software reports, as their units are not known."""
    names = (name for scenario in scenarios for name in scenario.telemetry)
    titles = {
        name: "<br>".join(["Software's", *textwrap.wrap(name.replace("_", " "), _LONGEST_TITLE)])
        for name in names
    }
    return PANELS | {columns.TELEMETRY + name: (title, "") for name, title in titles.items()}


@cache
def panel_of(column: str) -> str:
    return columns.extra_of(column) or columns.family(column)


def signals_of(scenario: Scenario, block: Block) -> dict[Signal, Array]:
    """Returns the signals to draw.

    What rests on made-up constants is left out, and the wheels' torque stands for their current.
    """
    signals = {}
    for name, values in zip(scenario.columns, block.T):
        part = name.removeprefix(panel := panel_of(name)).lstrip("_")
        part = "size" if name == "rate" and scenario.axes == 3 else part
        signals[panel, f"wheel {part}" if part.isdigit() else part] = values
    if scenario.axes == 3:
        angles = euler_angles(*(signals[f"q{part}", ""] for part in "wxyz"))
        signals |= {("euler", name): values for name, values in zip(columns.EXTRAS["euler"], angles)}
    if (scenario.axes == 3 or scenario.thrusters) and scenario.believed_wheels:
        signals |= _momenta(scenario, signals)
    hidden = made_up_columns(scenario)
    if "current" in hidden:
        currents = [(part, values) for (panel, part), values in signals.items() if panel == "current"]
        for wheel, (part, values) in zip(scenario.true_wheels, currents):
            signals["wheel_torque", part] = wheel.ke * values
    hidden += ["thruster_torque"] * (not scenario.thrusters) + ["power"] * (not scenario.knows_power)
    panels = panels_of([scenario])
    return {key: values for key, values in signals.items() if key[0] in panels and key[0] not in hidden}


def euler_angles(w: Array, x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    """Returns roll, pitch and yaw. At a pitch of ±90°, where roll and yaw are the same turn, it is all put in yaw."""
    sine = 2 * (w * y - x * z)
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    is_locked = np.abs(sine) > 1 - 1e-12
    w = w[is_locked]
    z = z[is_locked]
    roll[is_locked] = 0
    yaw[is_locked] = np.arctan2(2 * w * z, w * w - z * z)
    return roll, np.arcsin(sine.clip(-1, 1)), yaw


def _momenta(scenario: Scenario, signals: dict[Signal, Array]) -> dict[Signal, Array]:
    """Returns the sizes of the momentum in the wheels alone, and with the body's."""
    rates, speeds = (
        np.array([v for (panel, name), v in signals.items() if panel == of and name != "size"])
        for of in ("rate", "wheel_speed")
    )
    rates = np.pad(rates, ((3 - len(rates), 0), (0, 0)))
    axes = np.array([wheel.axis for wheel in scenario.true_wheels])
    stored = (axes.T * [wheel.inertia for wheel in scenario.true_wheels]) @ (speeds + axes @ rates)
    total = stored + np.array(scenario.true_spacecraft.tensor) @ rates
    return {
        ("momentum_size", "stored momentum"): np.linalg.norm(stored, axis=0),
        ("momentum_size", "total momentum"): np.linalg.norm(total, axis=0),
    }

"""What the tests of outside software share."""

import sys
import textwrap
from pathlib import Path

import hil
from hil.scenario import layers, loading
from hil.scenario.reference import toml_value
from tests.support import PYRAMID, ROOT

STARTER = ROOT / "hil/software/starter"
PROGRAMS = Path(__file__).parent / "programs"
INERTIA = [0.10, 0.12, 0.05]
MAX_TORQUE, MAX_SPEED, WHEEL_INERTIA = 7e-3, 600.0, 1e-4
CUBESAT = {
    "duration": 10,
    "controller.rate": 10,
    "spacecraft": {"inertia": INERTIA, "mass": 10},
    "wheel": {"max_torque": MAX_TORQUE, "inertia": WHEEL_INERTIA, "max_speed": MAX_SPEED},
    "wheels": PYRAMID,
    "initial.euler": [0.3, -0.2, 0.4],
}
IN_ORBIT = {"orbit": {"a": 6.878e6, "i": 1.7, "epoch": "2027-03-20T12:00:00"}}
TORQUERS = IN_ORBIT | {"magnetorquers.max_dipole": 0.4}
NO_WHEELS = {"spacecraft.has_wheels": False, "wheels": []}


def fly(*settings, **more):
    return hil.simulate(CUBESAT, {key: value for each in (*settings, more) for key, value in each.items()})


def parameters(**values):
    return {"software.parameters": values}


def python(folder, step, telemetry=(), start="pass"):
    """Writes a class whose two methods have these bodies, and returns the settings that fly it."""
    start, step = (textwrap.indent(textwrap.dedent(body), " " * 8) for body in (start, step))
    (folder / "controller.py").write_text(
        "import numpy as np\nclass Mine:\n    def __init__(self, config):\n        self.config = config\n"
        f"{start}\n    def step(self, sensors, out, status):\n{step}\n"
    )
    return {
        "software.python": "controller:Mine",
        "software.folder": str(folder),
        "software.telemetry": list(telemetry),
    }


def by_hand(*arguments):
    """Returns the settings that fly the framing which was written from the protocol's page."""
    return {"software.command": [sys.executable, "-S", str(PROGRAMS / "by_hand.py"), *map(str, arguments)]}


def warned(run):
    return [warning["kind"] for warning in run.summary["warnings"]]


def write_scenario(path, *settings):
    """Writes CUBESAT with these settings on top, and returns the path."""
    table = layers.merge(loading.stack(CUBESAT, None, [item for each in settings for item in each.items()]))
    path.write_text("".join(f"{name} = {toml_value(value)}\n" for name, value in table.items()))
    return path

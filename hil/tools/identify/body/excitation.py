"""Whether a run moved enough to show the body, and if not, what it lacks."""

import math
from collections.abc import Iterator

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import joined
from firmware_iface.wheel_axes import uncontrollable
from hil.scenario.schema import Scenario
from hil.system.errors import InputError
from hil.tools.identify.body.readings import Mask, Motion
from hil.tools.identify.body.windows import Windows

# These are chosen to lie above what a sensor's noise or one axis's coupling to another gives in closed loop.
_LEAST_RATE = 2e-4  # rad/s rms
_STIRRED = 2.0  # rad/s rms for each rad·√s of the attitude's noise, which a loop of 2 rad/s follows
_LEAST_RATE_SHARE = 0.05  # of the rate about the liveliest axis
_LEAST_MOMENTUM_SHARE = 0.02  # likewise. Holding a table against gravity may take far more than turning it
_LEAST_TILT = math.radians(0.5)  # from the usual one
_CARRIED = 3.0  # times the momentum of wheels that only turn with the body


def too_little_motion(cause: str, scenario: Scenario) -> InputError:
    axes = "about x, y and z" if scenario.axes == 3 else "about z"
    tilts = ", with tilts of 5° or more" * bool(scenario.air_bearing)
    like = ", as the built-in scenario air-bearing does" * (scenario.axes == 3)
    cure = f". Record a run in which the wheels turn the body to and fro {axes}{tilts}{like}"
    return InputError("it did not move enough to tell: " + cause + cure)


def check_excitation(motion: Motion, windows: Windows, scenario: Scenario) -> None:
    """Raises InputError if a kind of motion that the fit needs is missing."""
    if lacking := list(_lacking(motion, windows, scenario)):
        raise too_little_motion(joined("; ", lacking), scenario)


def _lacking(motion: Motion, windows: Windows, scenario: Scenario) -> Iterator[str]:
    free = slice(-scenario.axes, None)
    rates, directions = windows.beyond_noise(windows.transformed(motion.rate[:, free]))
    if rates[-1] < max(_LEAST_RATE, _STIRRED * motion.attitude_noise):
        yield "the body's rate hardly changed, beside its sensor's noise"
        return
    if where := _weak(rates < _LEAST_RATE_SHARE * rates[-1], directions):
        yield f"the body turned {where}"
    momenta, directions = windows.beyond_noise(windows.transformed(motion.stored()[:, free]))
    if momenta[-1] <= _CARRIED * np.linalg.norm(motion.spins, axis=1).max() * rates[-1]:
        yield "the wheels traded no momentum with the body, and a free swing cannot give the inertia its scale"
    elif not where and (where := _weak(momenta < _LEAST_MOMENTUM_SHARE * momenta[-1], directions)):
        yield f"the wheels' momentum changed {where}"
    if scenario.air_bearing:
        up = windows.past_mean(motion.attitude[:, 2], 0.0, 1.0)[np.concatenate(windows.rows)]
        noise = np.median(np.linalg.norm(np.diff(motion.attitude[:, 2], 2, axis=0), axis=1))  # about 3σ
        if np.linalg.norm(up - np.median(up, axis=0), axis=1).max() < _LEAST_TILT + noise:
            yield "the table's tilt never changed, and only that shows how high its centre of mass is"


def _weak(is_weak: Mask, directions: Array) -> str:
    """Returns in words which of three directions, from the weakest up, had motion. It is "" if all did."""
    if not is_weak.any():
        return ""
    # The name of a direction is that of the one which the other two leave out.
    if is_weak[1]:
        return f"only about {uncontrollable(directions[:2].tolist(), 3)}"
    return f"hardly at all about {uncontrollable(directions[1:].tolist(), 3)}"

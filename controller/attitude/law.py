"""The voltage law."""

from controller.parameters import Tuning
from controller.vectors import add, add_scaled, dot, matvec, scaled
from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Matrix, Vector


class Pid(Record):
    k1: float
    k2: float
    k3: float
    anti_windup: bool
    weights: Matrix  # of the gains, about the body's axes
    integral: Vector  # in volts, so that a new k3 gives no kick
    last_error: Vector

    def retune(self, tuning: Tuning) -> None:
        self.k1 = tuning.k1
        self.k2 = tuning.k2
        self.k3 = tuning.k3
        self.anti_windup = tuning.anti_windup


@compiled
def reset_law(law: Pid) -> None:
    law.integral = law.last_error = ZERO


@compiled
def voltage_law(law: Pid, error: Vector, rate: Vector, dt: float, limited: bool) -> Vector:
    """Returns U = k1·Δα + k2·Δα' + k3·∫Δα, on each body axis.

    `dt` is the time since the last step, and `limited` tells whether a limit cut that step's result.
    """
    unwinding = dot(law.last_error, law.integral) < 0.0
    if unwinding or not (limited and law.anti_windup):
        law.integral = add_scaled(law.integral, law.last_error, law.k3 * dt)
    law.last_error = error
    return matvec(law.weights, add(add_scaled(scaled(error, law.k1), rate, law.k2), law.integral))

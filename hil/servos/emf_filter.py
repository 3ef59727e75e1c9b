"""The observer's estimate of where the motor's electrical model is wrong.

Its states are the errors of Ke, of the resistance and of the weakening with speed, as fractions, and a passing error
in volts, such as a late speed or an undeclared dead band gives.
"""

import math

from firmware_iface.common.compiling import compiled
from hil.servos.kalman import (
    Kalman,
    add_noise,
    correct,
    restart,
    variance_of,
    weighted,
)
from hil.servos.motor import DrivenMotor

# Of Ke, at the start. Derived: the error of 20% that the limits are promised to bear.
_SIGMA = 0.2
# Of the resistance, at the start. Assumed: copper 75 K warmer. At double, the sweep's current is 118%.
_RESISTANCE_SIGMA = 0.3
# Of the weakening, at the start. Derived: many drivers do not weaken at all, which is then 2σ.
_WEAKENING_SIGMA = 0.5
# Of Ke and of the resistance in a second's root, as the motor warms. Assumed.
_DRIFT = 0.01
# Of Ke. Derived: a declared Ke that is 20% low needs 0.25, and this leaves room to overshoot.
_LARGEST = 0.35
# As an error. Assumed: the resistance is at least a tenth of that declared.
_LEAST_RESISTANCE = -0.9
# As an error. Derived: four times that declared, which is the default of `following`.
_MOST_RESISTANCE = 3.0
# Of the band, that a low resistance may take. Tuned: a fifth is left to drive with.
_MOST_CUT = 0.8
# s: the time constant of the passing error. Tuned: at half, the sweep's current is 118%.
_PASSES_IN = 0.5
# Of the full net voltage. Tuned.
_PASSING_SIGMA = 0.1
# Of the back-EMF: the most that the passing error may hold. Derived: 1.5σ of Ke, before that is learnt.
_PASSING_OF_EMF = 0.3
# Of the full net voltage, that it may hold besides. Assumed: an undeclared dead band.
_PASSING_AT_REST = 0.5
# Of the back-EMF, that it may hold with no current measured. Derived: a declared Ke that is 20% low.
_PASSING_INFERRED = 0.25
# Times what a lag could explain: a smaller back-EMF teaches little of Ke. Tuned.
_STEADY = 10.0
# Times the back-EMF of an unforeseen change of speed, as the passing error's new σ. Tuned: half gives 118%.
_SURPRISE = 3.0
# Of the full current. Assumed.
_CURRENT_NOISE = 0.01
# Of the full net voltage: a smaller back-EMF or current teaches nothing. Tuned: twice the passing error's σ.
_TELLING = 0.2
# σ, beyond which a current is put down to the passing error. Derived: a normal error passes it once in 370.
_OUTLIER = 3.0
# Of the full net voltage, by which such a current may move the estimate in a tick. Tuned.
_LARGEST_STEP = 0.5
# s: an acceleration worked out from the speed says something new only this often. Tuned.
_REPEATS_FOR = 0.03
# Of the full net voltage, that undeclared friction may take. Assumed.
_FRICTION = 0.04

_PASSING = (0.0, 0.0, 0.0, 1.0)  # picks that state


@compiled
def restart_emf(errors: Kalman) -> None:
    restart(errors, (0.0, 0.0, 0.0, 0.0), (_SIGMA, _RESISTANCE_SIGMA, _WEAKENING_SIGMA, 0.0))


@compiled
def back_emf_at(errors: Kalman, motor: DrivenMotor, speed: float) -> float:
    return motor.ke * speed * (1 + errors.state[0]) + errors.state[3]


@compiled
def ke_sigma(errors: Kalman) -> float:
    return math.sqrt(variance_of(errors, (1.0, 0.0, 0.0, 0.0)))


@compiled
def band_cut(errors: Kalman, motor: DrivenMotor) -> float:
    """Returns how much less net voltage than the model says draws the limit's current."""
    return min(max(-errors.state[1], 0.0), _MOST_CUT) * motor.full_net_voltage


@compiled
def predict_emf(errors: Kalman, motor: DrivenMotor, lagged: float, dt: float) -> None:
    """Moves the errors on by a tick. `lagged` is the passing error that an undeclared lag could explain."""
    kept = _PASSES_IN / (_PASSES_IN + dt)
    (ke, resistance, weakening, passing) = errors.state
    # An error that lasts while the wheel turns fast and steadily is one of Ke.
    emf = motor.ke * motor.state.speed
    ke += (1 - kept) * passing * emf / (emf * emf + motor.full_net_voltage**2 + (_STEADY * lagged) ** 2)
    errors.state = ke, resistance, weakening, kept * passing
    (a, b, c, d), (_, e, f, g), (_, _, h, i), (_, _, _, j) = errors.covariance
    a, e = min(a + _DRIFT**2 * dt, max(a, _SIGMA**2)), min(e + _DRIFT**2 * dt, max(e, _SIGMA**2))
    d, g, i = kept * d, kept * g, kept * i
    j = kept * kept * j + (1 - kept * kept) * (_PASSING_SIGMA * motor.full_net_voltage) ** 2
    errors.covariance = (a, b, c, d), (b, e, f, g), (c, f, h, i), (d, g, i, j)


@compiled
def take_current(
    errors: Kalman, motor: DrivenMotor, speed: float, current: float, surprise: float, unsettled: float
) -> None:
    """Corrects the errors by a current. `surprise` is the speed's last change, less what the model foresaw.

    The motor may not have had the last `unsettled` volts of the command yet.
    """
    emf = motor.ke * speed
    scale = motor.full_net_voltage
    # The speed may lag more than was declared, or be wrong, so where it surprises the current has the last word.
    add_noise(errors, _PASSING, (_SURPRISE * motor.ke * surprise) ** 2)
    net_voltage = motor.resistance * current
    weakening = net_voltage * motor.weakening * speed * speed
    innovation = (
        motor.voltage
        - emf
        - net_voltage
        - weakening
        - weighted((emf, net_voltage, weakening, 1.0), errors.state)
    )
    # While the current is too small to show its sign, the bridge may be losing any part of its dead band.
    sign = net_voltage / (_CURRENT_NOISE * scale)
    least = min(max(sign - 1, -1.0), 1.0)
    most = min(max(sign + 1, -1.0), 1.0)
    innovation -= min(max(innovation, least * motor.state.dead_band), most * motor.state.dead_band)
    variance = (_CURRENT_NOISE * (scale + scale * motor.weakening * speed * speed)) ** 2 + unsettled**2
    # A speed or a current that is mostly noise would teach it a wrong Ke or resistance.
    weights = (
        emf if abs(emf) > _TELLING * scale else 0.0,
        net_voltage if abs(net_voltage) > _TELLING * scale else 0.0,
        weakening,
        1.0,
    )

    likely = _OUTLIER * math.sqrt(variance_of(errors, weights) + variance)
    if abs(innovation) > likely:  # a wild current must not throw the voltage far, and a true one cannot wait
        innovation = math.copysign(min(abs(innovation), likely + _LARGEST_STEP * scale), innovation)
        add_noise(errors, _PASSING, innovation * innovation)
    correct(errors, weights, innovation, variance)


@compiled
def catch_up(errors: Kalman, volts: float) -> None:
    """Takes `volts` off the passing error, as a lagging speed has moved by that much back-EMF, unforeseen."""
    ke, resistance, weakening, passing = errors.state
    left = min(max(passing - volts, min(passing, 0.0)), max(passing, 0.0))
    errors.state = ke, resistance, weakening, left


@compiled
def bound_by_current(errors: Kalman, motor: DrivenMotor, speed: float, lagged: float) -> None:
    """Holds the errors, as a current has corrected them, to what a sound motor could have."""
    at_rest = _PASSING_AT_REST * motor.full_net_voltage
    _keep_in_bounds(errors, _PASSING_OF_EMF * motor.ke * abs(speed) + lagged + at_rest)


@compiled
def _keep_in_bounds(errors: Kalman, most_passing: float) -> None:
    ke, resistance, weakening, passing = errors.state
    passing = min(max(passing, -most_passing), most_passing)
    errors.state = (
        min(max(ke, -_LARGEST), _LARGEST),
        min(max(resistance, _LEAST_RESISTANCE), _MOST_RESISTANCE),
        max(weakening, -1.0),
        passing,
    )


@compiled
def take_missing_voltage(
    errors: Kalman, motor: DrivenMotor, speed: float, missing: float, variance: float, dt: float
) -> None:
    """Corrects the errors with no current to go by: the wheel accelerates as if it had `missing` volts too few."""
    # At low speed that could be friction, and taking it for an error of Ke would do harm as the speed rises.
    emf = motor.ke * speed
    scale = motor.full_net_voltage
    variance = max(variance, (_FRICTION * min(scale, abs(emf))) ** 2) * max(_REPEATS_FOR / dt, 1.0)
    correct(errors, (emf if abs(emf) > scale else 0.0, 0.0, 0.0, 1.0), missing, variance)
    _keep_in_bounds(errors, _PASSING_INFERRED * abs(emf))

"""The wheel observer: a wheel's present speed and back-EMF, from its command and whatever its driver reports.

It predicts the speed from the motor's model, and sets aside a reading that the motor could not have made.

Here and in its filters, each constant says where it comes from. "Assumed" is an allowance for hardware that no
measurement backs. "Tuned" has no derivation, and was set by trial on simulated wheels.
`python -m benchmarks.observer` halves and doubles each one.
"""

import math

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record
from firmware_iface.messages import WheelReading, is_finite
from firmware_iface.motor import beyond_dead_band
from firmware_iface.parameters import Wheel
from hil.servos.emf_filter import (
    back_emf_at,
    band_cut,
    bound_by_current,
    catch_up,
    ke_sigma,
    predict_emf,
    restart_emf,
    take_current,
    take_missing_voltage,
)
from hil.servos.forecast import Forecast, make_forecast
from hil.servos.kalman import Kalman
from hil.servos.motion_filter import (
    MotionFilter,
    expect_acceleration,
    expected_reading,
    predict_motion,
    restart_motion,
    speed_of,
    speed_sigma,
    take_angle,
    take_speed,
)
from hil.servos.motor import DrivenMotor, set_speed

# s of bad readings. Derived: the promised 50 ms, and half as much again for late ticks.
_RIDES_THROUGH = 0.075
# s for which an acceleration may still show in a reading. Derived: a VESC's lag of 67 ms, twice, rounded up.
_MEMORY = 0.15
# s that the current can make up for. Assumed: twice the longest stock lag, as for _MEMORY.
_UNDECLARED_LAG = 0.15
# Of a lag, declared or not, by which a reading's time may be off. Assumed.
_LAG_ERROR = 0.5
# s by which a busy host may misjudge a sample's time. Assumed: an FTDI adapter's 16 ms, about twice.
_STALL = 0.03
# Of the speed, and of the speed whose back-EMF is the full net voltage. Assumed: five times the Hall ripple.
_SPEED_NOISE = 0.05
# Times √(acceleration·step). Derived: two steps from rest end at twice that speed, and this adds 25%.
_HALL_BLINDNESS = 2.5
# Of the motor's full torque. Assumed.
_UNDECLARED_FRICTION = 0.2
# Of a jump in the speed, that the current must bear out. Derived: nearer to all of it than to none.
_CONFIRMED = 0.5
# Of the first reading. Assumed: three times the Hall ripple.
_START_SIGMA = 0.03
# Of the speed whose back-EMF is the full net voltage. Tuned: it keeps the σ at rest above 0.
_LEAST_START_SIGMA = 1e-3
# σ held back from the band where no current is measured. Tuned. 1.25 would just cover a Ke that is 20% low.
_MARGIN = 1.5
# Of the band, that the speed's σ may hold back. Tuned.
_MOST_MARGIN = 0.3
# Of the band, that Ke's σ may hold back. Tuned: a tenth is left, so that the wheel is never without torque.
_GENTLEST = 0.9
# Of the motor's full torque: a stronger brake is not the motor. Derived: the default of `over_current`.
_SEIZING = 1.5
# Times a reading's allowed error, that must be lost to such a brake. Assumed: a margin of a half.
_SEIZED_LOSS = 1.5
# Of the back-EMF, that the current must show to be missing. Derived: nearer to all of it than to none.
_EMF_GONE = 0.5
# Of the full net voltage: a smaller surplus is no sign of seizing. Tuned: four times the passing error's σ.
_LEAST_SURPLUS = 0.4
# Of a change of voltage, that may still be unapplied after each fresh reading. Tuned.
_STILL_UNSETTLED = 0.3
# Of the current that is due, which shows that the bridge is on. Tuned: at double, the sweep's current is 117%.
_FLOWING = 0.25
# Of the full current, which shows that whatever is due. Assumed: five times the current's noise.
_SURELY_FLOWING = 0.05
# Of the voltage that is due, as an unforeseen change of back-EMF. Tuned: at double, a flight of the sweep fails.
_MOVING = 1 / 6
# Of the full net voltage: a smaller change counts as none. Tuned.
_LEAST_MOVING = 1e-4


class Observer(Record):
    hall_step: float  # the angle between Hall edges, if it had Hall sensors
    has_halls: bool
    declared_dead_band: float
    forecast: Forecast
    motion: MotionFilter
    errors: Kalman  # of the electrical model

    is_tracking: bool
    t: float
    age: float  # of the last reading
    last_voltage: float
    unsettled: float  # volts of recent change, which a driver may not have applied yet
    coasted_speed: float  # its size, when the wheel last coasted
    was_coasting: bool
    has_looked: bool  # at the current, since it last coasted
    uncertainty: float  # rad/s by which the speed may have left the prediction since the last good reading

    is_ignoring: bool  # the latest reading
    ignoring_since: float
    quiet_until: float  # the supervisor has warned of that, and will not again before this
    has_lost_track: bool
    has_lost_emf: bool  # the current says that the back-EMF has suddenly gone
    braked: float  # rad/s that it has lately lost to something far stronger than its motor
    was_stopped: bool  # by that, on this tick

    def __init__(self, wheel: Wheel, motor: DrivenMotor) -> None:
        self.hall_step = math.pi / 3 / wheel.pole_pairs
        self.has_halls = wheel.hall
        self.declared_dead_band = wheel.lost_voltage
        self.motion.lag = wheel.lag
        self.motion.full_acceleration = motor.full_net_voltage * motor.state.torque_per_volt * motor.mobility
        self.t = -math.inf
        restart_emf(self.errors)


@compiled
def observe(
    observer: Observer, motor: DrivenMotor, reading: WheelReading, t: float, tolerance: float
) -> None:
    """Updates the estimates, once a tick. The motor may be `tolerance` times stronger than its model."""
    dt = t - observer.t
    observer.t = t
    if dt <= 0:
        return
    has_speed = is_finite(reading.speed)  # if not, protection finds it
    motor.state.dead_band = 0.0 if reading.holds_current else observer.declared_dead_band
    # A driver that counts coarse steps may time its speed by them too, whatever was declared.
    observer.motion.hall_step = observer.hall_step if observer.has_halls else reading.angle_step
    if observer.is_tracking and not reading.starting:
        is_new = has_speed and reading.age < observer.age + dt / 2
        make_forecast(observer.forecast, motor, reading, is_new, dt)
        _predict_speed(observer, motor, reading, tolerance)
        if is_new:
            _take_motion(observer, motor, reading)
        _notice_seizing(observer, motor, reading, tolerance)
        _track_emf(observer, motor, reading)
    elif has_speed:
        _start_from(observer, motor, reading)
        observer.is_tracking = not reading.starting
    observer.age = reading.age

    if has_speed and not observer.is_ignoring:
        motor.state.measured_speed = reading.speed
    speed = speed_of(observer.motion)
    lagged = _UNDECLARED_LAG * abs(speed - motor.state.speed) / dt
    motor.unread_speed = min(max(observer.errors.state[3] / motor.ke, -lagged), lagged)
    motor.state.band_cut = band_cut(observer.errors, motor)
    if not (is_finite(reading.current) or reading.holds_current):  # only the speed then limits the current
        _hold_back(observer, motor, speed)
    set_speed(motor, speed, back_emf_at(observer.errors, motor, speed))


@compiled
def _hold_back(observer: Observer, motor: DrivenMotor, speed: float) -> None:
    """Narrows the band by what is uncertain, as with no current measured only the model limits the current."""
    margin = _MARGIN * motor.ke * speed_sigma(observer.motion)
    motor.state.band_cut += min(margin, _MOST_MARGIN * motor.full_net_voltage)
    if math.isnan(motor.voltage):
        observer.coasted_speed = abs(speed)
        observer.was_coasting = True
    if motor.max_current < math.inf:
        margin = _MARGIN * _emf_sigma(observer, motor)
        motor.state.band_cut = max(motor.state.band_cut, min(margin, _GENTLEST * motor.band))


@compiled
def _emf_sigma(observer: Observer, motor: DrivenMotor) -> float:
    """Returns the σ of the part of the back-EMF that the wheel already had when it was first driven.

    The rest grows slowly enough for Ke to be learnt on the way.
    """
    return ke_sigma(observer.errors) * motor.ke * min(observer.coasted_speed, abs(speed_of(observer.motion)))


@compiled
def _start_from(observer: Observer, motor: DrivenMotor, reading: WheelReading) -> None:
    sigma = _START_SIGMA * abs(reading.speed) + _LEAST_START_SIGMA * motor.full_net_voltage / motor.ke
    restart_motion(observer.motion, reading.speed, sigma)
    observer.uncertainty = 0.0
    observer.is_ignoring = False
    observer.has_lost_track = False


@compiled
def _needs_filter(observer: Observer, reading: WheelReading) -> bool:
    """Returns whether the speed needs filtering. If not, a good reading is the speed itself."""
    is_flawed = observer.motion.lag > 0 or observer.motion.hall_step > 0
    return (
        is_flawed or is_finite(reading.angle) or observer.motion.has_angle or not is_finite(reading.current)
    )


@compiled
def _predict_speed(observer: Observer, motor: DrivenMotor, reading: WheelReading, tolerance: float) -> None:
    motion = observer.motion
    forecast = observer.forecast
    dt = observer.forecast.dt
    remembered = motion.recent_acceleration * _MEMORY / (_MEMORY + dt)
    motion.recent_acceleration = max(abs(forecast.by_current) / dt, remembered)
    if observer.was_coasting and forecast.sets_voltage:  # a wrong Ke now shows all at once
        observer.was_coasting = False
        expect_acceleration(
            motion, _emf_sigma(observer, motor) * motor.state.torque_per_volt * motor.mobility
        )
    growth = (1.0 if observer.is_ignoring else tolerance) * motion.recent_acceleration
    observer.uncertainty += (growth + _UNDECLARED_FRICTION * motion.full_acceleration) * dt + abs(
        forecast.by_friction
    )
    if _needs_filter(observer, reading):
        predict_motion(motion, forecast, is_finite(reading.current))
    else:
        motion.kalman.state = 0.0, motor.state.speed + forecast.by_current - forecast.by_friction, 0.0, 0.0


@compiled
def _take_motion(observer: Observer, motor: DrivenMotor, reading: WheelReading) -> None:
    motion, forecast = observer.motion, observer.forecast
    shortfall = expected_reading(motion, forecast, reading.age) - reading.speed
    allowed = observer.uncertainty + _reading_error(observer, motor, reading)
    if is_finite(reading.angle):
        take_angle(motion, reading, allowed)
    if abs(shortfall) <= allowed and _needs_filter(observer, reading):
        take_speed(motion, forecast, reading)
        observer.uncertainty = 0.0
        observer.is_ignoring = False
        observer.has_lost_track = False
    elif abs(shortfall) <= allowed or forecast.surplus / (motor.ke * shortfall) > _CONFIRMED:
        _start_from(observer, motor, reading)
    else:
        if not observer.is_ignoring:
            observer.is_ignoring = True
            observer.ignoring_since = observer.t
        observer.has_lost_track = observer.t - observer.ignoring_since > _RIDES_THROUGH


@compiled
def _reading_error(observer: Observer, motor: DrivenMotor, reading: WheelReading) -> float:
    """Returns how far a sound reading may be from a perfect prediction. It is generous where there is a current."""
    motion = observer.motion
    timing = _STALL * reading.has_driver + reading.age + _LAG_ERROR * motion.lag
    timing += _LAG_ERROR * _UNDECLARED_LAG * observer.forecast.sees_emf
    error = motion.recent_acceleration * timing + _SPEED_NOISE * (
        abs(motor.state.speed) + motor.full_net_voltage / motor.ke
    )
    if is_finite(reading.current) or motion.hall_step > 0:
        # Hall sensors, declared or not, read 0 for two steps from rest or a reversal.
        acceleration = max(motion.full_acceleration, motion.recent_acceleration)
        error += _HALL_BLINDNESS * math.sqrt(acceleration * max(observer.hall_step, reading.angle_step))
    return error


@compiled
def _notice_seizing(observer: Observer, motor: DrivenMotor, reading: WheelReading, tolerance: float) -> None:
    motion = observer.motion
    forecast = observer.forecast
    dt = observer.forecast.dt
    lost = (motor.state.speed - speed_of(motion) - forecast.by_friction) * math.copysign(
        1.0, motor.state.speed
    )
    by_motor = max(tolerance * abs(forecast.by_command), motion.recent_acceleration * dt)
    before = 0.0 if observer.was_stopped else observer.braked
    observer.braked = max(before + lost - by_motor - _SEIZING * motion.full_acceleration * dt, 0.0)
    observer.was_stopped = observer.braked > 0 and observer.braked > _SEIZED_LOSS * _reading_error(
        observer, motor, reading
    )
    if forecast.sees_emf:
        emf = motor.state.back_emf
        surplus = forecast.surplus
        has_gone = (
            surplus * emf > _EMF_GONE * emf * emf and abs(surplus) > _LEAST_SURPLUS * motor.full_net_voltage
        )
        observer.has_lost_emf = has_gone or (
            observer.has_lost_emf and abs(reading.current) > motor.max_current
        )


@compiled
def _track_emf(observer: Observer, motor: DrivenMotor, reading: WheelReading) -> None:
    errors = observer.errors
    forecast = observer.forecast
    speed = speed_of(observer.motion)
    surprise = speed - motor.state.speed - forecast.by_command + forecast.by_friction
    lagged = motor.ke * _UNDECLARED_LAG * observer.motion.recent_acceleration
    if reading.has_driver and math.isfinite(motor.voltage + observer.last_voltage):
        observer.unsettled += abs(motor.voltage - observer.last_voltage)
    if not forecast.sees_emf:
        predict_emf(errors, motor, lagged, forecast.dt)
        if forecast.sets_voltage and not is_finite(reading.current):
            _infer_emf(observer, motor)
        else:
            catch_up(errors, motor.ke * surprise)
    elif not _may_be_off(observer, motor, reading, surprise):
        predict_emf(errors, motor, lagged, forecast.dt)
        take_current(errors, motor, speed, reading.current, surprise, observer.unsettled)
        bound_by_current(errors, motor, speed, lagged)
    observer.has_looked = forecast.sets_voltage and (observer.has_looked or forecast.sees_emf)
    observer.last_voltage = motor.voltage
    observer.unsettled *= _STILL_UNSETTLED if reading.age < forecast.dt / 2 else 1.0


@compiled
def _may_be_off(observer: Observer, motor: DrivenMotor, reading: WheelReading, surprise: float) -> bool:
    """Returns whether the bridge may be off: no current flows where some is due. More volts would then do harm.

    It is the estimate that is wrong instead if this is the first look at the current, or the wheel moves unforeseen.
    """
    speed = speed_of(observer.motion)
    scale = motor.full_net_voltage
    due = abs(beyond_dead_band(motor, motor.voltage - back_emf_at(observer.errors, motor, speed)))
    flows = abs(reading.current) * motor.resistance > min(_FLOWING * due, _SURELY_FLOWING * scale)
    moved = motor.ke * min(abs(speed - motor.state.speed), abs(surprise))
    moves = moved > max(_MOVING * due, _LEAST_MOVING * scale)
    return observer.has_looked and not (flows or moves)


@compiled_apart("bench")
def _infer_emf(observer: Observer, motor: DrivenMotor) -> None:
    """Learns Ke from the acceleration, where there is no current. What Ke explains no longer counts as missed."""
    errors = observer.errors
    angle, speed, missed, stronger = observer.motion.kalman.state
    per_volt = motor.state.torque_per_volt * motor.mobility
    before = back_emf_at(errors, motor, speed)
    take_missing_voltage(
        errors,
        motor,
        speed,
        -missed / per_volt,
        observer.motion.kalman.covariance[2][2] / per_volt**2,
        observer.forecast.dt,
    )
    missed += (back_emf_at(errors, motor, speed) - before) * per_volt
    observer.motion.kalman.state = angle, speed, missed, stronger

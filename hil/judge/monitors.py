"""What the judge watches on every tick, in the true motion: full wheels, lost pointing, swinging, and limits."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Vector
from firmware_iface.parameters import Wheel
from hil.judge.envelope import Envelope
from hil.judge.slews import PointingFigures, begin_slew, follow_slew
from hil.judge.target import AskedTarget, drift_from
from hil.scenario.schema import Scenario
from plant.body import Body, momentum_of
from plant.vectors import dot, matvec

_FULL = 0.95  # of a wheel's top speed
_FULL_AT_TOP_VOLTAGE = 0.8  # the same, where the supply has no more to give
_OVER_CURRENT = 1.15  # of the limit: what the servos promise
_OVER_SPEED = 1.05  # likewise
_LEAST_TICKS = 3  # past a limit, in a row
_LEAST_DWELL = 1.0  # s inside the tolerance, to count as settled
_DWELL = 0.25  # the same, as a share of the time that it took to arrive
# A slew's integral carries it slowly through the target, and by up to this share of the turn beyond. That is no loss,
# unless it comes after the error has stayed inside for _LONG_DWELL times as long as it took to arrive.
_OVERSHOOT = 0.1
_LONG_DWELL = 3.0
_STILL_FOR = (
    10.0  # s: a body that begins on target, and would stay there this long by itself, has settled already
)
_SHAPED_TORQUE = 0.8  # of the wheels', in their weakest direction: a shaped slew keeps the rest for its law
_SHORT_SLEW = 12.0  # tolerances: a longer shaped slew is over before the error has dwelt inside
_SHAPED_TICKS = 5  # that it takes beyond its least time, as its torque changes only from tick to tick
_LOST = 1.2  # of the tolerance, so that an error which grazes it is no loss
_NEXT_TO_NONE = 0.01  # of the tolerance
_SWING = 0.3  # of a motor's full current, either way
_CURRENT_SWINGS = 16  # in a row, at even intervals. Noise reverses the current too, but not evenly
_EVEN = 1.35  # the largest ratio of two intervals that are alike
_TUMBLING = 2.5  # rad: a body that goes right round changes sides too, and that is no swing
_ERROR_SWINGS = 6  # a well-damped loop overshoots once


class Episode(Record):
    """All the ticks on which one condition held."""

    ticks: int
    began: float
    last_at: float
    worst: float
    worst_at: float
    wheel: int  # the index of the worst


class Swings(Record):
    """Of a wheel's current."""

    sign: float
    reversed_at: float
    interval: float  # between the last two reversals
    count: int  # at even intervals, in a row
    began: float
    size: float  # the largest since then


class WheelMonitor(Record):
    max_voltage: float  # these four as declared
    max_current: float
    max_speed: float
    top_speed: float
    true_top_speed: float  # with its true back-EMF
    full_current: float  # the limit or, without one, a current that is large for this motor
    is_in_use: bool
    share: Vector  # of a momentum along each body axis
    swings: Swings
    ticks_over: int

    def __init__(self, declared: Wheel, true: Wheel) -> None:
        self.max_voltage = declared.max_voltage
        self.max_current = declared.max_current or math.inf
        self.max_speed = declared.max_speed or math.inf
        self.top_speed = declared.top_speed
        self.true_top_speed = min(self.max_speed, declared.max_voltage / true.ke)
        self.full_current = declared.max_current or 0.1 * declared.max_voltage / (2 * declared.resistance)


class EnvelopeFace(Record):
    share: Vector  # of the way to this face, for each N·m·s along each body axis


class Acquisition(Record):
    """Of the present target."""

    began: float
    first_error: float
    is_automatic: bool  # it is to or from a burn's attitude, and nobody asked for a turn
    may_be_settled: bool  # from the start, which shows once the target's rate is known
    under_way_until: float  # a short shaped slew may be braking until then, though its error is inside
    outside_at: float  # the last tick outside the tolerance
    took: float  # to arrive for the first time, or NaN
    lost_beyond: float  # infinite until it has settled
    side: Vector  # of the last error beyond the tolerance
    swings: int  # from one side to the other
    second_swing_at: float


class Monitors(Record):
    tolerance: float
    driven_interval: float  # half the period of the disturbance, which a sound loop follows
    wheels: Sequence[WheelMonitor]

    faces: Sequence[EnvelopeFace]  # of the wheels in use; none if they do not hand work to the spares
    capacity: float
    shaped_acceleration: float  # 0 if slews are not shaped
    shaped_lag: float  # s
    was_pointing: bool
    acquisition: Acquisition
    figures: PointingFigures
    error: float
    is_closing: bool  # the error fell on the last tick

    saturated: Episode  # its worst is a speed
    lost: Episode  # an error
    was_lost_blind: bool  # it began with no attitude fixes coming
    ringing: Episode  # an error
    chattering: Episode  # a current
    chatter_interval: float
    chatters_until: float  # at least, by its last reversal
    over_current: Episode
    over_speed: Episode

    def __init__(self, scenario: Scenario) -> None:
        disturbance = scenario.disturbance
        self.tolerance = scenario.target.tolerance
        self.driven_interval = disturbance.period / 2 if disturbance.amplitude else math.inf
        self.figures = PointingFigures()
        self.wheels = list(map(WheelMonitor, scenario.believed_wheels, scenario.true_wheels))
        self.use_wheels(scenario, range(len(self.wheels)))

    def use_wheels(self, scenario: Scenario, indices: Sequence[int]) -> None:
        """Judges how full the wheels are by those with these indices, as the others have been dropped."""
        envelope = Envelope([scenario.believed_wheels[index] for index in indices])
        shares = dict(zip(indices, envelope.shares.tolist()))
        for index, wheel in enumerate(self.wheels):
            wheel.is_in_use = index in shares
            wheel.share = shares.get(index, ZERO)
        self.capacity = envelope.capacity
        if scenario.controller.slew == "shaped":
            faces = envelope.normals / envelope.extents(envelope.momenta)[:, None]
            self.faces = [EnvelopeFace(tuple(face)) for face in faces.tolist()]
            inertia = np.linalg.eigvalsh(scenario.spacecraft.tensor)[-1]
            self.shaped_acceleration = _SHAPED_TORQUE * envelope.extents(envelope.torques).min() / inertia
            self.shaped_lag = _SHAPED_TICKS / scenario.controller.rate


@compiled
def begin_acquisition(monitors: Monitors, target: AskedTarget, t: float, is_automatic: bool) -> None:
    """Starts to watch the approach to a new target."""
    acquisition = monitors.acquisition
    acquisition.began = acquisition.outside_at = t
    acquisition.first_error = target.error
    acquisition.is_automatic = is_automatic
    acquisition.may_be_settled = True
    acquisition.under_way_until = t
    if monitors.shaped_acceleration and (target.error or target.first):
        angle = min(target.error, _SHORT_SLEW * monitors.tolerance)
        acquisition.under_way_until += (
            2 * math.sqrt(angle / monitors.shaped_acceleration) + monitors.shaped_lag
        )
    acquisition.side = ZERO
    acquisition.swings = 0
    acquisition.took = math.nan
    acquisition.lost_beyond = math.inf
    for wheel in monitors.wheels:
        wheel.swings.count = 0
    begin_slew(monitors.figures, t, target.error, target.side, target.error > 2 * monitors.tolerance)


@compiled
def watch_attitude(
    monitors: Monitors, target: AskedTarget, body: Body, is_pointing: bool, is_blind: bool
) -> None:
    """Follows the error: whether it has settled, is lost, or swings to and fro."""
    t = body.t
    error = target.error
    side = target.side
    monitors.was_pointing = is_pointing
    monitors.is_closing = error < monitors.error
    monitors.error = error
    if not is_pointing:
        return

    acquisition = monitors.acquisition
    if acquisition.may_be_settled:
        drift = drift_from(target, body)
        acquisition.may_be_settled = math.isnan(drift)
        if error + _STILL_FOR * drift <= monitors.tolerance:
            acquisition.lost_beyond = _LOST * monitors.tolerance
    # The end of the approach is left out: it has settled once the error stops falling, or has long been inside.
    has_calmed = not monitors.is_closing or t - acquisition.outside_at > max(acquisition.took, _LEAST_DWELL)
    has_calmed |= error < _NEXT_TO_NONE * monitors.tolerance  # a sound slew's error may fall for ever
    is_settled = acquisition.lost_beyond < math.inf and has_calmed and t >= acquisition.under_way_until
    follow_slew(monitors.figures, t, error, error <= monitors.tolerance, is_settled)
    if error <= monitors.tolerance:
        _dwell(acquisition, t, _LOST * monitors.tolerance)
        return
    acquisition.outside_at = t
    if error > acquisition.lost_beyond:
        monitors.was_lost_blind |= is_blind and not monitors.lost.ticks
        _note(monitors.lost, t, error, 0)
    if error > _TUMBLING:
        acquisition.swings = 0
    elif dot(side, acquisition.side) < 0:
        acquisition.swings += 1
        if acquisition.swings == 2:
            acquisition.second_swing_at = t
    acquisition.side = side
    if acquisition.swings >= _ERROR_SWINGS:
        interval = (t - acquisition.second_swing_at) / (acquisition.swings - 2)
        if not _are_alike(interval, monitors.driven_interval):
            _note(monitors.ringing, t, error, 0)


@compiled
def _dwell(acquisition: Acquisition, t: float, least_loss: float) -> None:
    if math.isnan(acquisition.took):
        acquisition.took = t - acquisition.began
    inside_for = t - acquisition.outside_at
    if inside_for >= max(_LEAST_DWELL, _DWELL * acquisition.took):
        overshoot = _OVERSHOOT * acquisition.first_error * (inside_for < _LONG_DWELL * acquisition.took)
        acquisition.lost_beyond = min(acquisition.lost_beyond, max(least_loss, overshoot))


@compiled
def watch_wheel(
    monitors: Monitors, body: Body, index: int, voltage: float, current: float, is_holding: bool
) -> None:
    """Watches a driven wheel's limits. While it `is_holding` the attitude, it also watches how full and calm it is."""
    monitor = monitors.wheels[index]
    t = body.t
    speed = body.wheels[index].speed
    is_over = abs(current) > _OVER_CURRENT * monitor.max_current
    monitor.ticks_over = monitor.ticks_over + 1 if is_over else 0
    if monitor.ticks_over >= _LEAST_TICKS:
        _note(monitors.over_current, t, abs(current), index)
    if abs(speed) > _OVER_SPEED * monitor.max_speed:
        _note(monitors.over_speed, t, abs(speed), index)
    if not is_holding:
        return
    figures = monitors.figures
    if figures.is_counting:
        figures.most_torque = max(figures.most_torque, abs(current) / monitor.max_current)
        figures.most_momentum = max(figures.most_momentum, abs(speed) / monitor.top_speed)
    full = (_FULL_AT_TOP_VOLTAGE if abs(voltage) >= monitor.max_voltage else _FULL) * monitor.true_top_speed
    if abs(speed) > full and _speed_at_rest(monitors, body, index) > full:
        _note(monitors.saturated, t, abs(speed), index)
    if abs(current) > _SWING * monitor.full_current:
        _count_swings(monitors, monitor.swings, t, current, index)


@compiled
def _speed_at_rest(monitors: Monitors, body: Body, index: int) -> float:
    """Returns how fast a wheel would turn, its present way, if the body stopped. In a slew that is slower than now."""
    wheel = body.wheels[index]
    monitor = monitors.wheels[index]
    if not len(monitors.faces):
        from_body = dot(monitor.share, matvec(body.inertia, body.rate)) / wheel.inertia
        return abs(wheel.speed) + math.copysign(1.0, wheel.speed) * from_body
    filled = 0.0
    momentum = momentum_of(body)
    for face in monitors.faces:  # the spares take over from a wheel, until all are full
        filled = max(filled, abs(dot(face.share, momentum)))
    return filled * monitor.top_speed


@compiled
def _count_swings(monitors: Monitors, swings: Swings, t: float, current: float, index: int) -> None:
    if current * swings.sign <= 0:
        interval = t - swings.reversed_at
        if _are_alike(interval, swings.interval) and not _are_alike(interval, monitors.driven_interval):
            swings.count += 1
        else:
            swings.count = 0
            swings.began = t
            swings.size = 0.0
        swings.sign = math.copysign(1.0, current)
        swings.reversed_at = t
        swings.interval = interval
        if swings.count >= _CURRENT_SWINGS:
            _note(monitors.chattering, swings.began, swings.size, index)
            monitors.chatter_interval = (t - swings.began) / swings.count
            monitors.chatters_until = t + interval
    swings.size = max(swings.size, abs(current))


@compiled
def _are_alike(a: float, b: float) -> bool:
    return a < _EVEN * b and b < _EVEN * a


@compiled
def _note(episode: Episode, t: float, value: float, wheel: int) -> None:
    if not episode.ticks:
        episode.began = t
    if value > episode.worst:
        episode.worst = value
        episode.worst_at = t
        episode.wheel = wheel
    episode.ticks = episode.ticks + (not episode.ticks or t > episode.last_at)
    episode.last_at = t

"""What the judge watches on every tick, in the true motion: full wheels, lost pointing, swinging, and limits."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from firmware_iface.messages import ZERO, Status, Vector
from firmware_iface.parameters import Wheel
from hil.judge.envelope import Envelope, usable
from hil.judge.episodes import Episode, note
from hil.judge.progress import Progress, restart_progress, watch_progress
from hil.judge.slews import PointingFigures, begin_slew, follow_slew
from hil.judge.swings import (
    CurrentSwings,
    ErrorSwings,
    forget_rounds,
    is_ringing,
    is_tumbling,
    restart_swings,
    swing_interval,
    watch_current,
)
from hil.judge.target import AskedTarget, drift_from
from hil.scenario.schema import Scenario
from plant.body import Body, momentum_of
from plant.vectors import attitude_error, dot, matvec
from plant.wheel import motor_current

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
_SAME_LOSS = 10.0  # s: an error that is lost again so soon has the same cause
_NEXT_TO_NONE = 0.01  # of the tolerance


class WheelMonitor(Record):
    max_voltage: float  # these four as declared
    max_current: float
    max_speed: float
    declared_top_speed: float
    top_speed: float  # these two are the true wheel's, where those are less
    top_current: float
    peak_current: float  # the same, or the stall current where that is less
    true_top_speed: float  # with its true back-EMF
    is_in_use: bool
    share: Vector  # of a momentum along each body axis
    swings: CurrentSwings
    ticks_over: int
    saturated: Episode  # its worst is a speed
    over_current: Episode
    over_speed: Episode

    def __init__(self, declared: Wheel, true: Wheel) -> None:
        self.max_voltage = declared.max_voltage
        self.max_current = declared.max_current or math.inf
        self.max_speed = declared.max_speed or math.inf
        self.declared_top_speed = declared.top_speed
        self.top_current, self.top_speed = usable(declared, true)
        self.peak_current = min(self.top_current, declared.max_voltage / (2 * true.resistance))
        self.true_top_speed = min(self.max_speed, true.max_speed or math.inf, declared.max_voltage / true.ke)
        large_current = 0.1 * declared.max_voltage / (2 * declared.resistance)
        self.swings = CurrentSwings(declared.max_current or large_current)
        self.saturated = Episode()
        self.over_current = Episode()
        self.over_speed = Episode()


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
    drift: float  # from the target, until it has settled
    is_braking: bool  # that drift is falling
    is_passing: bool  # through the tolerance, too fast to stop there
    swings: ErrorSwings


class Strain(Record):
    """What may explain an error."""

    began: float
    error: float
    load: float  # the largest share of what a wheel could give at its speed
    unknown_error: float  # of the attitude that the software believed
    was_blind: bool  # no attitude fixes were coming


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
    closing_rate: float  # at which the error fell on the last tick
    dt: float  # since the last tick

    lost: Episode  # the worst of these three is an error
    ringing: Episode
    tumbling: Episode
    loss: Strain  # the worst of each, while the error grew in the latest loss
    load: float  # on the latest tick
    progress: Progress

    def __init__(self, scenario: Scenario) -> None:
        disturbance = scenario.disturbance
        self.tolerance = scenario.target.tolerance
        self.driven_interval = disturbance.period / 2 if disturbance.amplitude else math.inf
        self.figures = PointingFigures()
        self.progress = Progress(scenario)
        self.lost = Episode()
        self.ringing = Episode()
        self.tumbling = Episode()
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
            self.shaped_acceleration = _SHAPED_TORQUE * envelope.least(envelope.torques) / inertia
            self.shaped_lag = _SHAPED_TICKS / scenario.controller.rate

    def take_new_gains(self, t: float, is_hopeless: bool) -> None:
        """Gives them a fresh start. Swings that have not yet led to a warning still count."""
        self.progress.is_hopeless = is_hopeless
        restart_progress(self.progress, t, self.error)
        if self.ringing.ticks or self.tumbling.ticks:
            restart_swings(self.acquisition.swings)
            forget_rounds(self.acquisition.swings)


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
    restart_swings(acquisition.swings)
    forget_rounds(acquisition.swings)
    restart_progress(monitors.progress, t, target.error)
    acquisition.drift = math.nan
    acquisition.took = math.nan
    acquisition.lost_beyond = math.inf
    for wheel in monitors.wheels:
        wheel.swings.even_count = 0
        wheel.swings.even_since = t
    begin_slew(monitors.figures, t, target.error, target.side, target.error > 2 * monitors.tolerance)


@compiled
def watch_attitude(
    monitors: Monitors, target: AskedTarget, body: Body, is_pointing: bool, status: Status
) -> None:
    """Follows the error: whether it has settled, is lost, or swings to and fro."""
    t = body.t
    error = target.error
    monitors.was_pointing = is_pointing
    monitors.closing_rate = (monitors.error - error) / monitors.dt if monitors.dt else 0.0
    monitors.error = error
    load = monitors.load
    monitors.load = 0.0
    if not is_pointing:
        return

    acquisition = monitors.acquisition
    is_inside = error <= monitors.tolerance
    if acquisition.lost_beyond == math.inf:
        _watch_approach(monitors, error, drift_from(target, body))
    target.is_pursued = True
    target.has_settled |= acquisition.lost_beyond < math.inf
    acquisition.is_passing &= acquisition.lost_beyond == math.inf
    target.is_reached = target.has_settled or (is_inside and not acquisition.is_passing)
    # The end of the approach is left out: it has settled once the error stops falling, or has long been inside.
    has_calmed = t - acquisition.outside_at > max(acquisition.took, _LEAST_DWELL)
    has_calmed |= monitors.closing_rate <= 0
    has_calmed |= error < _NEXT_TO_NONE * monitors.tolerance  # a sound slew's error may fall for ever
    is_settled = acquisition.lost_beyond < math.inf and has_calmed and t >= acquisition.under_way_until
    follow_slew(monitors.figures, t, error, is_inside, acquisition.is_passing, is_settled)
    if is_inside:
        _dwell(acquisition, t, _LOST * monitors.tolerance)
        if t - acquisition.outside_at >= _LEAST_DWELL:
            forget_rounds(acquisition.swings)
            restart_progress(monitors.progress, t, error)
        return
    acquisition.outside_at = t
    if error > acquisition.lost_beyond:
        _note_loss(monitors, body, status, load)
    else:
        watch_progress(monitors.progress, t, error, drift_from(target, body), monitors.tolerance)
    swings = acquisition.swings
    if is_ringing(swings, t, error, target.side, monitors.tolerance, monitors.driven_interval):
        note(monitors.ringing, t, t, swing_interval(swings), error)
    if is_tumbling(swings, error, dot(body.rate, matvec(body.inertia, body.rate))):
        note(monitors.tumbling, t, t, _LEAST_DWELL + monitors.dt, error)


@compiled
def _note_loss(monitors: Monitors, body: Body, status: Status, load: float) -> None:
    loss = monitors.loss
    if not monitors.lost.ticks or body.t > monitors.lost.last_at + _SAME_LOSS:
        loss.began = body.t
        loss.error = 0.0
        loss.load = 0.0
        loss.unknown_error = 0.0
        loss.was_blind = False
    if monitors.error > loss.error:
        loss.was_blind |= status.is_blind
        loss.error = monitors.error
        loss.load = max(loss.load, load)
        loss.unknown_error = max(loss.unknown_error, attitude_error(status.attitude, body.attitude)[0])
    note(monitors.lost, body.t, body.t, monitors.dt, monitors.error)


@compiled
def _watch_approach(monitors: Monitors, error: float, drift: float) -> None:
    """Finds whether the body began on target, or is only passing through the tolerance."""
    acquisition = monitors.acquisition
    tolerance = monitors.tolerance
    if acquisition.may_be_settled:
        acquisition.may_be_settled = math.isnan(drift)
        if error + _STILL_FOR * drift <= tolerance:
            acquisition.lost_beyond = _LOST * tolerance
    width = 2 * tolerance
    cannot_stop = drift * drift * monitors.dt > 2 * width * (acquisition.drift - drift)
    acquisition.is_passing = error <= tolerance and cannot_stop and drift * _LEAST_DWELL > width
    acquisition.is_braking = 0 < drift < acquisition.drift
    acquisition.drift = drift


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
        note(monitor.over_current, t, t, monitors.dt, abs(current))
    if abs(speed) > _OVER_SPEED * monitor.max_speed:
        note(monitor.over_speed, t, t, monitors.dt, abs(speed))
    if not is_holding:
        forget_rounds(monitors.acquisition.swings)
        return
    if monitors.figures.is_counting and monitors.was_pointing:
        settled = monitors.figures.settled
        share = abs(current) / monitor.top_current
        if share > settled.most_torque or math.isnan(share):  # a NaN stays
            settled.most_torque = share
        settled.most_momentum = max(settled.most_momentum, abs(speed) / monitor.top_speed)
    full = (_FULL_AT_TOP_VOLTAGE if abs(voltage) >= monitor.max_voltage else _FULL) * monitor.true_top_speed
    if abs(speed) > full and _speed_at_rest(monitors, body, index) > full:
        note(monitor.saturated, t, t, monitors.dt, abs(speed))
        forget_rounds(monitors.acquisition.swings)  # no loop could slow it
    if math.isnan(current):  # the model's is good enough to show chatter
        current = motor_current(body.wheels[index], speed)
    wheel = body.wheels[index]
    available = monitor.peak_current / (1.0 if wheel.is_measured else 1 + wheel.weakening * speed * speed)
    monitors.load = max(monitors.load, 1.0 if abs(speed) > full else abs(current) / available)
    watch_current(monitor.swings, t, monitors.dt, current, monitors.driven_interval)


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
    return filled * monitor.declared_top_speed

"""Station keeping: holding the mean semi-major axis in a band, and e and i near their values.

It looks at the orbit several times in a revolution, learns how it drifts, and decides one burn at a time.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from controller.actuators.vehicle import Vehicle
from controller.orbit.elements import Elements, to_elements
from controller.orbit.maneuver import Maneuver
from controller.orbit.perturbed import drift
from controller.orbit.records import CentralBody, State
from controller.orbit.tides import steady_state
from controller.planner.maneuvers.correction import TIME_TO_TURN
from controller.planner.maneuvers.keeping_burns import ACTS_AT, BurnChoice, Deviation, KeepingBurn
from controller.planner.maneuvers.miss import Miss
from controller.planner.maneuvers.passes import Course, Leg, Pass
from controller.planner.maneuvers.steering import Situation, why_out_of_propellant
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import Message, worded

_LOOKS = 4  # in a revolution
_FIRST_LOOK = 1 / 64  # of a revolution. The next ones come ever later, so that a quick drift is seen in time
_FORESIGHT = 1.25  # revolutions: the next look, and then the wait for the right place
_STRAY = 2  # bands by which a named e or i may be off, as each can be mended only twice in a revolution
_LARGE_BURN = 4  # bands that it could move a by. The error of a larger one would hide the drift
_MOST_LOOKS = 600  # that a plan foresees: some 200 burns, in about a second
_THRUST_MARGIN = 1.5  # times the drag
_STRAY_MARGIN = (
    4  # times the thrust that e or i needs on average, as they gain from a third of each revolution
)


@dataclass(frozen=True)
class Station:
    maneuver: Maneuver
    body: CentralBody
    first: Elements  # mean
    began: float
    t: float  # of the last look
    off: Deviation = field(default_factory=Deviation)  # then
    drifted: tuple[tuple[float, float], ...] = ()  # between looks: the time, and the change of a by itself
    stray_rate: float = 0.0  # m/s: the fastest that a named e or i has moved by itself
    burn: KeepingBurn | None = None  # that is waiting or lit
    has_arrived: bool = False  # in the band, with the e and i that were named
    first_stray: float = 0.0  # m: the farther of those, at the start
    is_stale: bool = False  # it was planned before it began, so its first look says what a it is to hold

    @classmethod
    def at(cls, maneuver: Maneuver, body: CentralBody, state: State) -> "Station":
        """Returns the station of a spacecraft in that state. Raises KeyProblem."""
        mean = steady_state(state, body)
        first = to_elements(mean.position, mean.velocity, body.mu)
        if first.e >= 1:
            raise KeyProblem("maneuver.kind", '"keep" needs a closed orbit')
        if first.a * (1 - (maneuver.e or 0.0)) <= body.radius:
            raise KeyProblem("maneuver.e", f"takes this orbit through the surface of {body.name}")
        station = cls(maneuver, body, first, state.t, state.t)
        off = station.deviation(first)
        return replace(station, off=off, first_stray=station.stray(off))

    @property
    def band(self) -> float:
        return self.maneuver.band or math.inf

    @property
    def period(self) -> float:
        return self.first.period(self.body.mu)

    @property
    def offset(self) -> float:
        """Of the mean a, at the last look."""
        return self.off.a

    def look_after(self, t: float) -> float:
        return t + min(max(t - self.began, _FIRST_LOOK * self.period), self.period / _LOOKS)

    @property
    def watched(self) -> float:
        """The time over which the drift was measured: a revolution, once there has been one."""
        return sum(span for span, _ in self.drifted)

    @property
    def drift(self) -> float:
        """The rate of the mean a without the engine, in m/s."""
        return sum(change for _, change in self.drifted) / self.watched if self.drifted else 0.0

    def deviation(self, orbit: Elements) -> Deviation:
        a = self.first.a
        e = self.first.e if self.maneuver.e is None else self.maneuver.e
        i = orbit.i if self.maneuver.i is None else self.maneuver.i
        return Deviation(orbit.a - a, a * (orbit.e - e), a * (orbit.i - i), orbit.a * orbit.e - a * e)

    def stray(self, off: Deviation) -> float:
        """Returns how far the worse of the named e and i is off."""
        return max(abs(off.e) * (self.maneuver.e is not None), abs(off.i))

    @property
    def miss(self) -> Miss:
        """Of a, unless that is in its band and a named e or i is too far off."""
        room = 0.0 if self.has_arrived else self.first_stray  # a far e cannot be reached within the band
        stray = self.stray(self.off)
        if abs(self.offset) <= self.band + room and stray > _STRAY * self.band + room:
            name = "i" if stray == abs(self.off.i) else "e"
            return Miss(stray, _STRAY * self.band + room, f"mean {name} has strayed from its value")
        words = worded("mean a is {offset:+.0f m} from where it began", offset=self.offset)
        return Miss(abs(self.offset), self.band + room, words)

    def advice(self, vehicle: Vehicle) -> Message:
        """Returns what would have held the orbit, from the drift that was measured."""
        is_stray = self.miss.distance != abs(self.offset)
        stray_rate = self.stray_rate * is_stray
        force = vehicle.mass * math.pi / self.period  # for each m/s by which a moves
        thrust = force * (_THRUST_MARGIN * abs(self.drift) + _STRAY_MARGIN * 2 * stray_rate)
        band = (abs(self.drift) + 2 * stray_rate) * (self.period + lead_time(vehicle))
        stronger = worded("an engine.thrust of {thrust:.2g N} or more", thrust=thrust)
        wider = worded("a maneuver.band of {band:.0f m} or more", band=max(band, 2 * self.band))
        if thrust <= vehicle.thrust:
            return "it drifts too far between two burns, so give it " + wider
        also = " and " + wider if band > self.band else ""
        return "the engine cannot keep up, so give it " + stronger + also


@dataclass(frozen=True)
class Look:
    """What one look at the orbit has found."""

    station: Station  # with what is now known of the drift
    burn: KeepingBurn | None = None  # that is due before the next look
    cause: str = ""  # of `maneuver_missed`, if it must give up
    reason: str = ""


def look(station: Station, now: Situation, has_burned: bool, can_burn: bool) -> Look:
    state = steady_state(now.state, station.body)
    orbit = to_elements(state.position, state.velocity, station.body.mu)
    if orbit.e >= 1:
        return Look(
            replace(station, off=station.deviation(orbit)), None, "no_plan", "the orbit is no longer closed"
        )
    if station.is_stale:
        station = Station.at(station.maneuver, station.body, now.state)
    station = _learnt(station, state.t, station.deviation(orbit), has_burned, is_over=can_burn)
    vehicle = now.vehicle
    if not (can_burn and vehicle):
        return Look(station)
    is_there = max(abs(station.offset), station.stray(station.off)) <= station.band
    station = replace(station, has_arrived=station.has_arrived or is_there, burn=None)
    burn = BurnChoice(
        state=state,
        orbit=orbit,
        mu=station.body.mu,
        vehicle=vehicle,
        lead=lead_time(vehicle),
        off=station.off,
        drift=station.drift,
        foresight=_FORESIGHT * min(station.period, station.watched) + lead_time(vehicle),
        band=station.band,
        holds_e=station.maneuver.e is not None,
        has_arrived=station.has_arrived,
    ).next_burn()
    # A burn that can wait for the next look does, as it would stand in the way of one that cannot.
    if not burn or burn.ignition > station.look_after(state.t) + 2 * lead_time(vehicle):
        return Look(station)
    if reason := why_out_of_propellant("the next burn", burn.dv, vehicle):
        return Look(station, None, "no_propellant", reason)
    return Look(replace(station, burn=burn), burn)


def first_burns(station: Station, now: Situation) -> tuple[list[Pass], str]:
    """Returns the burns that bring a station to its named e and i, and why they fall short, if they do.

    They are those that its looks will choose, if nothing but gravity acts meanwhile.
    """
    passes: list[Pass] = []
    has_burned = False
    if not now.vehicle or station.stray(station.off) <= ACTS_AT * station.band:
        return passes, ""
    for _ in range(_MOST_LOOKS):
        assert now.vehicle
        found = look(station, now, has_burned, can_burn=True)
        station = found.station
        if found.cause or (passes and station.has_arrived and not found.burn):
            return passes, found.reason
        has_burned = found.burn is not None
        if found.burn:
            command = found.burn.command
            course = Course(
                (Leg(command.time or 0.0, np.array(command.tnb or command.dv)),), bool(command.tnb)
            )
            passes += course.flown(now.state, now.vehicle, now.body)
            now = replace(now, state=passes[-1].end, vehicle=now.vehicle.after(found.burn.dv))
        elif station.has_arrived and now.state.t > station.began + station.period:
            return passes, ""
        else:
            now = replace(now, state=drift(now.state, station.look_after(now.state.t), now.body))
    return passes, f"it takes more than the {len(passes)} burns that are listed"


def lead_time(vehicle: Vehicle) -> float:
    """Returns the least time from a look to the ignition that it decides."""
    return max(TIME_TO_TURN, vehicle.turn_time())


def _learnt(station: Station, t: float, off: Deviation, has_burned: bool, is_over: bool) -> Station:
    """Returns the station with one more look. A weak engine seldom rests, so its own burns are allowed for."""
    burn = station.burn
    span = t - station.t
    looked = replace(station, t=t, off=off)
    change = off.a - station.offset
    if burn and has_burned:
        is_small = burn.dv * station.period / math.pi <= _LARGE_BURN * station.band
        is_whole = is_over and station.t < burn.ignition
        # A burn may light a little late, so only of a long one is it known how much is done.
        if not (burn.length > station.period / _LOOKS or (is_small and is_whole)):
            return looked
        change -= (burn.change if is_over else burn.change_by(t)) - burn.change_by(station.t)
    elif has_burned or span <= 0:
        return looked
    elif span > station.period / _LOOKS / 2:  # over less, the noise of mean elements would count
        stray_rate = abs(station.stray(off) - station.stray(station.off)) / span
        looked = replace(looked, stray_rate=max(station.stray_rate, stray_rate))
    drifted = (*station.drifted, (span, change))
    while sum(span for span, _ in drifted[1:]) >= 0.99 * station.period:
        drifted = drifted[1:]
    return replace(looked, drifted=drifted)

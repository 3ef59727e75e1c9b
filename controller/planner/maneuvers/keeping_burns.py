"""The next burn of station keeping: along the velocity for a and e, or at a node for i."""

import math
from dataclasses import dataclass

import numpy as np

from controller.actuators.vehicle import Vehicle
from controller.commands import Command
from controller.orbit.elements import Elements
from controller.orbit.propagation import coast, propagate, time_to_anomaly
from controller.orbit.records import State

ACTS_AT = 0.85  # of the band
_AIMS_AT = 0.7  # of the band, on its far side, so that it burns seldom
_I_LEFT_ALONE = 0.7  # of the band: a trim takes out twice what lies beyond this
_E_LEFT_ALONE = 0.8  # the same. Sunlight takes e round a circle, which large trims only move about
_LEAST_CHANGE = 0.09  # of the band
_E_ROOM = 0.5  # of the band: how far a burn for a may move a named e from its value
_EITHER_WAY = 0.25  # of the error of e. With a nearer the middle than this, the sooner apsis will do
_PEAK_DRIFT = 1.5  # times the mean, as the air is thicker by day
_ARC = 1.1  # rad of the orbit. A burn of that length loses 5%
_WIDEST_ARC = 2.8  # rad, when short burns are not enough. It leaves time to turn before the opposite place
_SPARE = 0.25  # of the time that drag leaves over: the rest is a gap, whose place is what controls e


@dataclass(frozen=True)
class KeepingBurn:
    ignition: float
    length: float
    dv: float
    change: float  # of the mean a
    command: Command

    def change_by(self, t: float) -> float:
        """Returns how much it has changed a by that time."""
        return self.change * min(max((t - self.ignition) / self.length, 0.0), 1.0)


@dataclass(frozen=True)
class Deviation:
    """How far the mean orbit is from its station, in metres."""

    a: float = 0.0
    e: float = 0.0  # a·Δe, from where e began if it is not named
    i: float = 0.0  # a·Δi, or 0 if i is not named
    focus: float = 0.0  # Δ(a·e). Apoapsis is off by `a` plus this, and periapsis by `a` less this


@dataclass(frozen=True)
class BurnChoice:
    """All that the next burn is chosen from."""

    state: State  # on the mean orbit
    orbit: Elements
    mu: float
    vehicle: Vehicle
    lead: float  # s that the body needs before a burn
    off: Deviation
    drift: float  # of a, in m/s
    foresight: float  # s for which that can be trusted
    band: float
    holds_e: bool
    has_arrived: bool

    def next_burn(self) -> KeepingBurn | None:
        """Returns the first of the burns that are due. One for i must leave time to hold a."""
        burns = [self._in_plane(sign) for sign in self._signs()]
        if self._is_due(self.off.i):
            across = self._at_a_node()
            if across.ignition + across.length + self.lead <= self._deadline():
                burns.append(across)
        return min(filter(None, burns), key=lambda burn: burn.ignition, default=None)

    @property
    def _period(self) -> float:
        return self.orbit.period(self.mu)

    @property
    def _earliest(self) -> float:
        return self.state.t + self.lead

    @property
    def _coming(self) -> float:
        """Where a will be by the time that a burn decided at the next look has found its place."""
        return self.off.a + self.drift * self.foresight

    @property
    def _is_e_due(self) -> bool:
        return self._is_arriving or (self.holds_e and self._is_due(self.off.e))

    @property
    def _is_arriving(self) -> bool:
        """Whether a named e is still to be reached. On an eccentric orbit, e may be right when only one apsis is."""
        return self.holds_e and not self.has_arrived and any(map(self._is_due, (self.off.e, self.off.focus)))

    def _is_due(self, distance: float) -> bool:
        return abs(distance) > ACTS_AT * self.band

    def _trim(self, distance: float, left_alone: float) -> float:
        """Returns the most that one burn should take off an error of e or i.

        Part of their drift is a swing, and what comes back by itself need not be paid for.
        """
        return 2 * (abs(distance) - left_alone * self.band) if self.has_arrived else math.inf

    def _deadline(self) -> float:
        """Returns the last time at which the engine can light, and a still stay in its band."""
        edge = ACTS_AT * self.band
        if self._is_arriving:  # between the two burns of a far e, a is about as far off as e
            edge += 2 * abs(self.off.focus)
        if abs(self.off.a) > edge:
            return self.state.t
        if not self.drift:
            return math.inf
        room = edge - math.copysign(1, self.drift) * self.off.a
        return self.state.t + room / abs(_PEAK_DRIFT * self.drift)

    def _signs(self) -> tuple[float, ...]:
        """Returns the ways in which a burn along the velocity is due."""
        if not (self._is_e_due or self._is_due(self._coming)):
            return ()
        if not self._is_due(self._coming) and abs(self._coming) < _EITHER_WAY * abs(self.off.focus):
            return (1.0,) if self._is_arriving else (1.0, -1.0)  # a far e is cheaper by raising first
        return (-math.copysign(1, self._coming),)

    def _size(self, sign: float, duty: float) -> float:
        """Returns how far a burn should move a, if it may take as long as it needs."""
        off = self.off
        per_revolution = abs(self.drift) * self._period
        across = _AIMS_AT * self.band - sign * off.a
        # The drift goes on during the burn. It is counted on for a revolution at most.
        across += min(across * duty / max(1 - duty, 1e-9), per_revolution)
        if not self.holds_e:
            return across
        to_one_apsis = (abs(off.focus) - sign * off.a) / 2  # which it puts right
        room = abs(off.focus) + _E_ROOM * self.band
        for_e = min(to_one_apsis, self._trim(off.e, _E_LEFT_ALONE)) if self._is_e_due else room
        for_a = min(across, 2 * per_revolution) * self._is_due(self._coming)
        return max(for_a, for_e if self._is_arriving else min(for_e, across))

    def _in_plane(self, sign: float) -> KeepingBurn | None:
        """Returns the burn that raises or lowers a, at the apsis where e gains by it.

        A burn at an apsis moves the opposite one, so it moves a·e as far as it moves a.
        """
        period = self._period
        apsis = math.pi if sign * self.off.focus > 0 else 0.0
        gain = self._gain(self._time_at(apsis))
        duty = min(abs(self.drift) / (gain * self.vehicle.thrust / self.vehicle.mass), 1.0)
        size = self._size(sign, duty)
        if size < _LEAST_CHANGE * self.band:
            return None
        longest = math.inf
        # A named e takes one arc in each revolution, unless i is waiting for the room that a long burn makes.
        if self.holds_e and (self._is_e_due or not self._is_due(self.off.i)):
            longest = max(self._longest(apsis, self.off.e), duty * (1 + _SPARE * (1 - duty)) * period)
        # Whole revolutions do nothing to e, so it is the rest that is centred.
        half = min(self.vehicle.burn_time(size / gain), longest) % period / 2
        ignition = self._time_at(apsis, half)
        if self._is_due(self._coming) and ignition > (deadline := self._deadline()):
            end = ignition + 2 * half
            ignition = max(deadline, self._earliest)
            if longest < math.inf:  # it still ends at its place, so that the next burn can be centred
                longest = self.lead + (end - ignition - self.lead) % period
        return self._along_track(sign * size, ignition, longest)

    def _along_track(self, change: float, ignition: float, longest: float) -> KeepingBurn:
        """Returns the burn that changes a by that much, or by as much as its longest time allows."""
        vehicle = self.vehicle
        most = vehicle.thrust / vehicle.mass * longest
        size_ratio = self.orbit.a / (self.orbit.a + change)  # the energy goes with 1/a
        dv = 0.0
        for _ in range(3):
            gain = self._gain(ignition, vehicle.burn_time(dv), math.copysign(dv, change))
            dv = min(abs(change) * size_ratio / gain, most)
        length = vehicle.burn_time(dv)
        tnb = (math.copysign(dv, change), 0.0, 0.0)
        command = Command(do="burn", time=ignition + length / 2, tnb=tnb)
        return KeepingBurn(ignition, length, dv, tnb[0] * gain / size_ratio, command)

    def _gain(self, ignition: float, length: float = 0.0, dv: float = 0.0) -> float:
        """Returns the change of a for each m/s of a burn along the velocity."""
        times = ignition - self.state.t + length * (np.arange(31) + 0.5) / 31
        velocities = propagate(self.state.position, self.state.velocity, times, self.mu)[1]
        return 2 * self.orbit.a**2 / self.mu * (float(np.linalg.norm(velocities, axis=1).mean()) + dv / 2)

    def _at_a_node(self) -> KeepingBurn:
        """Returns the burn that turns the plane about its line of nodes: at the next, or at one that is higher."""
        ascending = -self.orbit.argp
        nodes = {1.0: ascending, -1.0: ascending + math.pi}
        lowest = 0.9 * max(map(self._radius_at, nodes.values()))
        burns = [self._turn(node, sign) for sign, node in nodes.items() if self._radius_at(node) >= lowest]
        return min(burns, key=lambda burn: burn.ignition)

    def _turn(self, node: float, sign: float) -> KeepingBurn:
        vehicle = self.vehicle
        there = coast(self.state, self._time_at(node), self.mu)
        outward = there.position / math.hypot(*there.position)
        aside = np.cross(
            outward, there.velocity
        )  # along the normal, and as long as the speed over the ground
        most = vehicle.thrust / vehicle.mass * self._longest(node, self.off.i)
        wanted = min(abs(self.off.i), self._trim(self.off.i, _I_LEFT_ALONE)) / self.orbit.a
        angle = -sign * math.copysign(min(wanted, most / math.hypot(*aside)), self.off.i)
        change = math.sin(angle) * aside + (math.cos(angle) - 1) * np.cross(aside, outward)
        dv = math.hypot(*change)
        length = vehicle.burn_time(dv)
        ignition = self._time_at(node, length / 2)
        command = Command(do="burn", time=ignition + length / 2, dv=tuple(change.tolist()))
        return KeepingBurn(ignition, length, dv, 0.0, command)

    def _longest(self, anomaly: float, distance: float) -> float:
        """Returns the longest burn about that place, for an element that is `distance` off."""
        arc = _WIDEST_ARC if self.has_arrived and abs(distance) > self.band else _ARC
        rate = math.sqrt(self.mu * self.orbit.p) / self._radius_at(anomaly) ** 2
        return min(arc / rate, arc / math.tau * self._period)

    def _radius_at(self, anomaly: float) -> float:
        return self.orbit.p / (1 + self.orbit.e * math.cos(anomaly))

    def _time_at(self, anomaly: float, before: float = 0.0) -> float:
        """Returns the first time at which the engine can light, and that is `before` seconds short of that place."""
        passing = self.state.t + time_to_anomaly(self.orbit, anomaly % math.tau, self.mu)
        return self._earliest + (passing - before - self._earliest) % self._period

"""The burns that wait their turn, and the events of the one that is flown."""

import math
from dataclasses import dataclass

from controller.actuators.burning import ActiveBurn, BurnEvent
from controller.actuators.engine_estimate import EngineEstimate
from controller.actuators.engine_torque import why_the_wheels_cannot
from controller.events import Announce
from controller.parameters import Configuration
from controller.vectors import norm, scaled
from firmware_iface.messages import ZERO, Vector
from firmware_iface.parameters import Engine

_LEAST_TURN_AHEAD, _TURN_MARGIN = 300.0, 1.3  # s before ignition; times the longest turn
_SAME_TIME = 0.1  # s, as events show the time of a burn


@dataclass(frozen=True)
class QueuedBurn:
    t: float  # of its middle
    dv: Vector
    is_steered: bool  # then `dv` is along t, n and b
    throttle: float  # m/s²; 0 for full thrust


class BurnQueue:
    def __init__(
        self, configuration: Configuration, engine: Engine, burn: ActiveBurn, announce: Announce
    ) -> None:
        """`burn` is the tick's record, which always holds the first of the queue."""
        self._configuration, self._engine, self._burn, self._announce = configuration, engine, burn, announce
        self.estimate = EngineEstimate(configuration, engine)
        self.burns: list[QueuedBurn] = []  # in order
        self._count = 0

    @property
    def is_lit(self) -> bool:
        return self._burn.was_lit

    def refusal(self, queued: QueuedBurn, now: float) -> str:
        vehicle, sizes = self.estimate.vehicle, [norm(each.dv) for each in (queued, *self.burns)]
        if vehicle.after(sum(sizes)).mass < vehicle.dry_mass * (1 - 1e-9):
            return "there is not enough propellant"
        if queued.t < now:
            return "its time has passed"
        if (self._burn.has_attitude or self.is_lit) and queued.t < self.burns[0].t:
            return "it comes before a burn that is under way"
        thrust = min(vehicle.thrust, queued.throttle * vehicle.mass or math.inf)
        return why_the_wheels_cannot(self._configuration, thrust, [size * vehicle.mass for size in sizes])

    def add(self, queued: QueuedBurn) -> None:
        is_first = not self.burns or queued.t < self.burns[0].t
        self.burns = sorted([*self.burns, queued], key=lambda burn: burn.t)
        if is_first:
            self._load_first()

    def cancel(self, t: float | None) -> None:
        """The one at that time, or else all, but never one that has been lit."""
        first, waiting = self.burns[:1], self.burns[self.is_lit :]
        if t is not None:
            nearest = min(waiting, key=lambda burn: abs(burn.t - t), default=None)
            waiting = [nearest] if nearest and abs(nearest.t - t) <= _SAME_TIME else []
        self.burns = [burn for burn in self.burns if not any(burn is each for each in waiting)]
        if self.burns[:1] != first:
            self._load_first()

    def call_off(self, reason: str, **details: str) -> None:
        """All of them, as each counts on those before it."""
        while self.burns:
            planned, gained = self.burns[0].t, self._burn.gained
            done = f", with {gained:.4g} m/s done" if gained else ""
            message = (
                f"the burn of {self._burn.size:.6g} m/s at {planned:.1f} s is called off{done}: {reason}"
            )
            self._announce("burn_called_off", message, planned_t=planned, dv=gained, **details)
            self._finish(is_whole=False)
            reason = "the burn before it was called off"

    def take_news(self) -> None:
        burn, planned = self._burn, self.burns[0].t
        match burn.news:
            case BurnEvent.LIT:
                self._announce("burn_start", f"{burn.size:.6g} m/s, planned for {planned:.1f} s")
            case BurnEvent.DONE:
                times = {"planned_t": planned, "start": burn.lit_at, "length": burn.fired}
                self._announce(
                    "burn_end", f"{burn.gained:.6g} m/s in {burn.fired:.4g} s", dv=burn.gained, **times
                )
                self._finish(is_whole=True)
            case BurnEvent.NO_THRUST:
                self.call_off("the engine gives no thrust along it; it may be out of propellant")
            case BurnEvent.TOO_LATE if burn.has_attitude:
                off = f"{math.degrees(burn.error):.3g}° off its line"
                hint = "; check engine.offset, as the thrust may turn the body" if burn.was_lit else ""
                self.call_off(f"it is {burn.waited:.3g} s late, with the engine {off}{hint}")
            case BurnEvent.TOO_LATE:
                self.call_off("the controller is not in point")

    def _finish(self, is_whole: bool) -> None:
        self.estimate.learn(self._burn, is_whole)
        self.burns.pop(0)
        self._load_first()

    def _load_first(self) -> None:
        burn, engine, vehicle, around = (
            self._burn,
            self._engine,
            self.estimate.vehicle,
            self._configuration.surroundings,
        )
        burn.clear()
        if not (self.burns and around):
            return
        queued, self._count = self.burns[0], self._count + 1
        burn.number, burn.size, burn.throttle = self._count, math.hypot(*queued.dv), queued.throttle
        burn.direction = scaled(queued.dv, 1 / burn.size)
        burn.local, burn.mu = burn.direction if queued.is_steered else ZERO, around.mu
        burn.ignition = (
            queued.t - (burn.size / queued.throttle if queued.throttle else vehicle.burn_time(burn.size)) / 2
        )
        burn.turn_from = burn.ignition - max(_LEAST_TURN_AHEAD, _TURN_MARGIN * vehicle.turn_time())
        burn.engine_axis, burn.expected_acceleration = self.estimate.axis, vehicle.thrust / vehicle.mass
        burn.torque, burn.period = scaled(engine.lever, vehicle.thrust), 1 / self._configuration.tuning.rate
        burn.max_error, burn.max_delay = engine.max_error, engine.max_delay

"""A scenario's maneuver, planned and costed."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import cast

import numpy as np

from controller.actuators.engine_estimate import EngineEstimate
from controller.actuators.engine_torque import why_the_wheels_cannot
from controller.actuators.vehicle import Vehicle
from controller.orbit import perturbed
from controller.orbit.elements import local_axes, to_elements
from controller.orbit.maneuver import Maneuver
from controller.orbit.mean import mean_state
from controller.orbit.perturbed import drift, lowest_ahead
from controller.orbit.propagation import propagate
from controller.orbit.records import Burn, CentralBody, Plan, Request, State
from controller.orbit.tides import steady_state
from controller.planner.maneuvers import planning, steering
from controller.planner.maneuvers.correction import Corrector
from controller.planner.maneuvers.doubts import doubts_about, notes_about
from controller.planner.maneuvers.floor import floor_radius
from controller.planner.maneuvers.keeping import Station, first_burns
from controller.planner.maneuvers.passes import Course, Pass, hurried_turn
from controller.planner.maneuvers.steering import Program, Situation
from controller.planner.navigator import Assignment
from controller.vectors import rotate
from firmware_iface.common.aliases import Array
from firmware_iface.common.keys import KeyProblem
from firmware_iface.common.wording import Message, Quantity, joined, worded
from hil.judge.elements import described
from hil.judge.keeping import ADD_THIRD_BODIES, why_third_bodies_count, yearly_forecast
from hil.orbits.escape import Burning, first_escape, impulse
from hil.orbits.low_thrust import plan_low_thrust
from hil.scenario.initial_orbit import initial_state
from hil.scenario.schema import Scenario
from hil.scenario.summary import Orbit
from hil.system.aliases import Json
from hil.system.errors import InputError

_LONG_BURN = 1 / 6  # of a revolution: held in one direction, such a burn loses 5%
_POINTS_PER_RADIAN = 25
_MOST_POINTS = 20_000
_SAME_COST = 0.01
_MUCH_COST = 0.1
_INSTANT = 1e-3  # s


@dataclass(frozen=True)
class Planned:
    body: CentralBody
    start: State
    target: State | None
    plan: Plan
    afters: list[State]  # just after each burn
    summary: Json  # what --json prints
    program: Program | None  # for a plan with burns that can be flown
    station: Station | None  # for `keep`
    vehicle: Vehicle | None
    passes: list[Pass]  # where its burns take time, and are no impulses
    forecast: dict[str, float]  # for `keep`: a year's Δv for each of e and i

    def assignment(self, maneuver: Maneuver) -> Assignment:
        """Returns what the navigator needs to fly it."""
        begins = self.start.t if self.plan.trajectory is None else float(self.plan.trajectory[0, 0])
        return Assignment(maneuver, begins, self.program, self.station, self.plan.steady_dv, self.forecast)

    def legs(self) -> list[Array]:
        """Rows of t, position and velocity for each stretch between burns, and one orbit after the last."""
        if (path := self.plan.trajectory) is not None:
            return [self.arc(self.start, path[0, 0]), path] if path[0, 0] > self.start.t else [path]
        starts = [self.start, *self.afters]
        ends = [*(burn.t for burn in self.plan.burns), starts[-1].t + self.lap(starts[-1])]
        return [self.arc(start, end) for start, end in zip(starts, ends) if end > start.t]

    def segments(self) -> list[Array]:
        """Returns the path in segments. They are like the legs, but each pass is a stretch of its own."""
        if not (self.vehicle and self.passes):
            return self.legs()
        segments = []
        state = self.start
        vehicle = self.vehicle
        for each in self.passes:
            if each.start.t > state.t + _INSTANT:
                segments.append(self.arc(state, each.start.t))
            if each.length > _INSTANT:
                count = 9 + int(_POINTS_PER_RADIAN * each.length / self._pace(each.start))
                thrust = each.course.thrust(each.dv, vehicle)
                times = np.linspace(each.start.t, each.end.t, count)
                segments.append(perturbed.path(each.start, times, self.body, thrust))
            state = each.end
            vehicle = vehicle.after(math.hypot(*each.dv))
        return [*segments, self.arc(state, state.t + self.lap(state))]

    def lap(self, state: State) -> float:
        """Returns one period or, on an open orbit, long enough to show its shape."""
        period = to_elements(state.position, state.velocity, self.body.mu).period(self.body.mu)
        return min(period, 300 * self._pace(state)) if math.isfinite(period) else 5 * self._pace(state)

    def arc(self, start: State, end: float) -> Array:
        """Returns points along a coast, closest together where the path bends fastest."""
        mu = self.body.mu
        times = np.linspace(start.t, end, 9)
        while True:
            position, velocity = propagate(start.position, start.velocity, times - start.t, mu)
            pace = np.sqrt(np.linalg.norm(position, axis=1) ** 3 / mu)
            coarse = np.diff(times) * _POINTS_PER_RADIAN > np.minimum(pace[1:], pace[:-1])
            if not coarse.any() or len(times) + coarse.sum() > _MOST_POINTS:
                break
            times = np.sort(np.append(times, (times[1:] + times[:-1])[coarse] / 2))
        if self.body.is_perturbed:
            return perturbed.path(start, times, self.body)
        return np.column_stack([times, position, velocity])

    def _pace(self, state: State) -> float:
        return math.sqrt(math.hypot(*state.position) ** 3 / self.body.mu)


def first_situation(scenario: Scenario) -> Situation:
    """Returns the situation at t = 0. The engine's line is known only if the body is to stay as it starts."""
    assert scenario.orbit
    body, configuration = scenario.central_body, scenario.configuration
    start = initial_state(scenario.orbit, body)
    engine = configuration.engine
    if not engine:
        return Situation(body, start, None)
    is_held = not (scenario.target.track or scenario.commands or np.any(scenario.initial.rate))
    lines = (
        {rotate(each.quaternion, engine.axis) for each in (scenario.initial, scenario.target)}
        if is_held
        else set()
    )
    return Situation(
        body, start, EngineEstimate(configuration, engine).vehicle, np.array([*lines]), engine.max_delay
    )


def plan_for(scenario: Scenario, maneuver: Maneuver, now: Situation | None = None) -> Planned:
    """Plans a maneuver from the scenario's start, or from `now`."""
    try:
        return _plan(scenario, maneuver, now or first_situation(scenario))
    except KeyProblem as problem:
        cause = _counted_from(problem.message, now.state.t if now else 0.0)
        raise InputError(f"{scenario.name}: {problem.path}: " + cause) from None
    except ArithmeticError:
        raise InputError(f"{scenario.name}: engine: no way was found for it to fly this plan") from None


def _counted_from(message: str, now: float) -> str:
    """Returns a message with its times of the run, which are named `at`, counted from `now`, as they were typed."""
    parts = Message(message).parts
    later = [
        Quantity.written("after", math.ceil(cast(float, part.value) - now), ".0f", "s")
        if now and isinstance(part, Quantity) and part.name == "at"
        else part
        for part in parts
    ]
    return message if later == list(parts) else Message(*later, " (times count from now)")


def _plan(scenario: Scenario, maneuver: Maneuver, now: Situation) -> Planned:
    assert scenario.orbit
    body = now.body
    start = now.state
    program = None
    station = None
    passes: list[Pass] = []
    forecast: dict[str, float] = {}
    target = drift(initial_state(maneuver.target, body), start.t, body) if maneuver.target else None
    planning.check_clear(start, body, "orbit")
    if maneuver.kind == "keep":
        station = Station.at(maneuver, body, start)
        held = _described(steady_state(start, body), body)
        forecast = yearly_forecast(maneuver, held, scenario, has_pull=scenario.environment.third_bodies)
        passes, shortfall = first_burns(station, now)
        notes = [*_of_arriving(maneuver, passes, shortfall), *_of_keeping(scenario, maneuver, held, forecast)]
        ideal = Plan((), start, notes=tuple(notes))
    elif maneuver.kind == "low_thrust":
        ideal = plan_low_thrust(scenario, maneuver, now)
    else:
        ideal, program = steering.begin(maneuver, now, target)

    # The ideal impulses stand for the burns, unless the engine or a perturbation makes those differ.
    request = Request(maneuver, body, mean_state(start, body), target)
    floor = floor_radius(request)
    if program and (body.is_perturbed or not _is_as_planned(program, ideal, now)):
        passes = program.passes
        floor = min(floor, program.lowest) if maneuver.kind == "deorbit" else program.floor
    if passes:
        befores = [drift(each.start, each.t, body) for each in passes]
        afters = [each.end for each in passes]
        burns = [Burn(each.t, each.course.inertial(each.dv, at)) for each, at in zip(passes, befores)]
        found = Plan(
            tuple(burns), afters[-1], notes=(*ideal.notes, *(_of_passes(program, ideal) if program else ()))
        )
        lowest = (
            program.lowest
            if program
            else min(lowest_ahead(afters[-1], body), *(each.lowest for each in passes))
        )
    else:
        found = ideal
        lowest = planning.lowest_of(request.start, ideal, body.mu)
        pairs = planning.states_at_burns(start, ideal, body.mu)
        befores, afters = [before for before, _ in pairs], [after for _, after in pairs]
    burning = (
        _burning(program, now.vehicle, body) if program and now.vehicle else map(impulse, befores, afters)
    )
    escape = ideal.escape or first_escape(burning, body.mu)

    summary: Json = {"kind": maneuver.kind} | _summary(scenario, now, found, befores)
    summary |= {
        "ideal_dv": found.dv if station else ideal.dv,
        "escape": escape and asdict(escape),
        "lowest_altitude": lowest - body.radius,
        "min_altitude": floor - body.radius,
    }
    summary["doubts"] = [
        *ideal.doubts,
        *doubts_about(request, scenario.orbit, ideal),
        *(() if station else _beyond_the_engine(summary["burns"], now, program)),
    ]
    if station and body.third_bodies:
        summary["mean_initial"] = held
        summary["mean_final"] = _described(steady_state(found.final, body), body)
        summary["notes"].append(
            "it holds mean elements; the osculating ones swing about them in each revolution"
        )
    elif body.oblateness:
        summary["mean_initial"] = _described(request.start, body)
        summary["mean_final"] = _described(mean_state(found.final, body), body)
        summary["notes"].append("with J2, the goals are mean elements; the osculating ones swing about them")
    if ideal.trajectory is not None:
        lit = float(ideal.trajectory[0, 0])
        summary["low_thrust"] = {
            "start": lit,
            "duration": ideal.final.t - lit,
            "acceleration": maneuver.acceleration,
        }
    _check_the_cost(scenario, now, maneuver, summary)
    summary["doubts"] = [_counted_from(doubt, start.t) for doubt in summary["doubts"]]
    summary["notes"] += [*notes_about(request, scenario.orbit), *summary["doubts"]]
    return Planned(
        body,
        start,
        target,
        found,
        afters,
        summary,
        program if now.vehicle else None,
        station,
        now.vehicle,
        passes if now.vehicle else [],
        forecast,
    )


def _is_as_planned(program: Program, ideal: Plan, now: Situation) -> bool:
    """Returns whether there is one pass for each impulse, at its time and at much its cost.

    A correction is about small misses, so its impulses must also arrive if the engine flies them as they are.
    """
    passes = program.passes
    if not (
        len(passes) == len(ideal.burns)
        and all(abs(each.t - burn.t) <= 1.0 + 0.1 * each.length for each, burn in zip(passes, ideal.burns))
        and math.isclose(program.course.dv, ideal.dv, rel_tol=_SAME_COST)
    ):
        return False
    corrector = Corrector(program.aim, now.state, now.vehicle or steering.IMPULSIVE, program.floor)
    return program.maneuver.kind != "correct" or corrector.flown(Course.of(ideal)).arrives


def _of_arriving(maneuver: Maneuver, passes: list[Pass], shortfall: str) -> Iterator[str]:
    named = " and ".join(maneuver.named)
    if passes:
        yield f"the burns that are listed bring it to the {named} asked for; each is decided anew in flight"
    if shortfall:
        yield f"it does not reach that {named} by this plan, as " + shortfall


def _of_keeping(
    scenario: Scenario, maneuver: Maneuver, held: Orbit, forecast: dict[str, float]
) -> Iterator[str]:
    yield "it burns when the orbit nears the band's edge"
    if maneuver.i is None:
        yield "i is not held, and its drift is not in the cost; name maneuver.i to hold it"
    if costs := [worded("{dv:.3g m/s} for {name}", dv=dv, name=name) for name, dv in forecast.items() if dv]:
        yield "without drag, a year is forecast to take " + joined(" and ", costs)
    if why := why_third_bodies_count(maneuver, held, scenario, others=0.0):
        yield why + "; " + ADD_THIRD_BODIES


def _burning(program: Program, vehicle: Vehicle, body: CentralBody) -> Iterator[Burning]:
    """Yields each pass as a function of the share of it that is done."""

    def part(flown: Pass, vehicle: Vehicle, share: float) -> tuple[State, float]:
        length = share * flown.length
        burnt = length * vehicle.thrust / vehicle.exhaust_speed / vehicle.mass
        thrust = program.course.thrust(flown.dv, vehicle)
        state = perturbed.arc(flown.start, flown.start.t + length, body, thrust)[0]
        return state, -vehicle.exhaust_speed * math.log1p(-burnt)

    for each in program.passes:
        yield partial(part, each, vehicle)
        vehicle = vehicle.after(math.hypot(*each.dv))


def _of_passes(program: Program, ideal: Plan) -> Iterator[str]:
    counts = [leg.passes for leg in program.course.legs]
    dv = program.course.dv
    split = f"{'steered' if program.course.is_steered else 'timed'} burns"
    if max(counts) > 1:
        split = f"{' + '.join(map(str, counts))} passes, steered along the orbit"
    elif not any(each.length for each in program.passes):
        split = "impulses that allow for the perturbations"
    yield worded(
        "flown in {split}: {dv:.6g m/s}, where ideal impulses take {ideal:.6g} ({more:+.1%})",
        split=split,
        dv=dv,
        ideal=ideal.dv,
        more=dv / ideal.dv - 1,
    )
    drifting = [name for name in ("raan", "argp") if name in program.maneuver.named]
    if drifting and program.aim.body.oblateness and abs(dv / ideal.dv - 1) > _MUCH_COST:
        yield f"J2 turns {' and '.join(drifting)} while the plan is flown, which the ideal impulses leave out"


def _beyond_the_engine(burns: list[Json], now: Situation, program: Program | None) -> Iterator[str]:
    if program and not program.arrives:
        miss = program.aim.miss(program.passes[-1].end)
        yield (
            "the plan leaves the flight little room for error, as no burns were found that come nearer: "
            + miss.in_words
        )
    if program and now.vehicle:
        if hurry := hurried_turn(program.course, program.passes, now.vehicle):
            when = (
                worded("{gap:.0f s} after the one before ends", gap=hurry.gap)
                if hurry.gap > 0
                else "before the one before has ended"
            )
            turn = worded(", and the turn between them may take {turn:.0f s}", turn=hurry.needed)
            yield (
                f"burn {hurry.index + 1} is to start "
                + when
                + turn
                + "; allow more time, or it may be called off"
            )
        return
    for number, burn in enumerate(burns, 1):
        lap = math.tau * math.sqrt(math.hypot(*burn["position"]) ** 3 / now.body.mu)
        if burn["duration"] and burn["duration"] > _LONG_BURN * lap:
            lengths = worded(
                "burn {number} would last {length:.0f s}, where a revolution takes about {lap:.0f s}",
                number=number,
                length=burn["duration"],
                lap=lap,
            )
            yield lengths + ": give the spacecraft three axes, to have it planned in passes"


def _check_the_cost(scenario: Scenario, now: Situation, maneuver: Maneuver, summary: Json) -> None:
    if not (engine := scenario.engine):
        return
    mass = _mass(scenario, now)
    push = abs(maneuver.acceleration or 0.0)
    summary["propellant"] = needed = engine.propellant_for(mass, summary["total_dv"])
    if needed > (left := mass - engine.dry_mass(scenario.spacecraft.mass)):
        cost = "the plan's {dv:.6g m/s} needs {needed:.4g kg} of propellant, and there is only {left:.4g kg}"
        raise KeyProblem("engine.propellant", worded(cost, dv=summary["total_dv"], needed=needed, left=left))
    if push * mass > engine.thrust * (1 + 1e-9):
        summary["doubts"].append(
            worded(
                "{push:g m/s²} takes {force:.4g N}, and the engine has {thrust:g N}",
                push=push,
                force=push * mass,
                thrust=engine.thrust,
            )
        )
    sizes = [burn["size"] for burn in summary["burns"]] or [summary["total_dv"]]
    if cause := why_the_wheels_cannot(
        scenario.configuration, push * mass or engine.thrust, mass * max(sizes), mass * sum(sizes)
    ):
        raise KeyProblem("engine.offset", cause)


def _mass(scenario: Scenario, now: Situation) -> float:
    return now.vehicle.mass if now.vehicle else scenario.spacecraft.mass


def _described(state: State, body: CentralBody) -> Orbit:
    return described(state.t, state.position, state.velocity, body.mu)


def _summary(scenario: Scenario, now: Situation, found: Plan, befores: list[State]) -> Json:
    burns = []
    engine = scenario.engine
    mass = _mass(scenario, now)
    for burn, before in zip(found.burns, befores):
        size = math.hypot(*burn.dv)
        place = to_elements(before.position, before.velocity, now.body.mu)
        propellant = engine and engine.propellant_for(mass, size)
        burns.append(
            {
                "t": float(burn.t),
                "dv": burn.dv.tolist(),
                "size": size,
                "tnb": (local_axes(before.position, before.velocity) @ burn.dv).tolist(),
                "position": before.position.tolist(),
                "true_anomaly": place.true_anomaly,
                "propellant": propellant,
                "duration": engine and engine.burn_time(mass, size),
            }
        )
        mass -= propellant or 0.0
    return {
        "burns": burns,
        "total_dv": found.dv,
        "propellant": None,
        "initial": _described(now.state, now.body),
        "final": _described(found.final, now.body),
        "notes": list(found.notes),
    }

"""Finds the cheapest sequences of burns of a BurnModel: a rough descent from many seeds, then a polish of the best."""

import itertools
import math
from contextlib import suppress
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from controller.planner.maneuvers.burn_model import ALONG, COAST, TURN, BurnModel, Outcome
from firmware_iface.common.aliases import Array

_DESCENT_STEPS = 24
_POLISH_STEPS = 80
_NEWTON_STEPS = 12
_POLISHED = 5  # seeds, or twice as many while none has hit
_POLISH_EVALUATIONS = 150  # for each seed
_HIT = 2e-13
_DUST = 2e-3  # of the total Δv
_PER_BURN = 2e-3  # what a plan must save to be worth one more burn, as a share of its Δv
_PER_RADIAN = 2e-5  # and to be worth a radian more of waiting


class _Stuck(Exception):
    """The polish spends its time on line searches that lead nowhere."""


def search(model: BurnModel, burns: int) -> list[Array]:
    """Returns locally cheapest sequences of at most so many burns. Each hits the goal."""
    return refine(model, _grid(model, burns))


def search_with_one_more(model: BurnModel, found: list[Array]) -> list[Array]:
    """Searches for three burns: from a grid, and by adding a small burn before, between or after the best that were
    `found`.
    """
    seeds = []
    for pair in sorted((each for each in found if len(each) == 2), key=lambda each: price(model, each))[:2]:
        for place, share, kick in itertools.product(range(3), np.linspace(0.1, 0.9, 5), (-0.05, 0.05)):
            seed = np.insert(pair, place, 0.0, axis=0)
            seed[place, model.columns] = kick * model.scale
            seed[place, COAST] = share * (pair[place, COAST] if place == 1 else math.tau)
            if place < 2:
                seed[place + 1, COAST] = (seed[place + 1, COAST] - seed[place, COAST]) % math.tau
            seeds.append(seed)
    return refine(model, np.array([*seeds, *_grid(model, 3)[::5]]))


def search_far_out(model: BurnModel, found: list[Array]) -> list[Array]:
    """Searches for two burns, the first nearly to escape. If a is free, any change is cheap from there.

    Getting part of the way costs more than it saves, so no descent from nearer seeds goes there.
    """
    now = model.now
    far = 0.9 * model.reach / model.now.p
    if now.e >= 1 or model.goal.inverse_a is not None or model.impulse != "any":
        return []
    least = math.sqrt(2 * (1 + now.e) / (1 + 1 / (far * (1 + now.e)))) - (1 + now.e)  # from periapsis
    if any(model.sizes(each).sum() < least for each in found):
        return []
    seeds = []
    for angle, swing, side, e in itertools.product(
        np.linspace(0, math.tau, 12, endpoint=False),
        (-0.6, -0.3, 0.0, 0.3, 0.6),
        (-1, 1) if model.turns else (0,),
        (0.05, 0.9) if model.goal.e is None else (min(model.goal.e, 0.98),),
    ):
        rising = now.e * math.sin(now.true_anomaly + angle)
        circling = 1 + now.e * math.cos(now.true_anomaly + angle)
        radius = 1 / circling
        climb = math.atan2(rising, circling) + swing
        speed = math.sqrt(2 / radius - 2 / (far + radius))
        up, ahead = speed * math.sin(climb), speed * math.cos(climb)
        h = radius * ahead
        to_apoapsis = math.pi - math.atan2(h * up, h * ahead - 1)
        second = (to_apoapsis, math.sqrt((1 - e) / far) - h / far, 0.0, side * model.turn)
        seeds.append([(angle, ahead - circling, up - rising, 0.0), second])
    return refine(model, np.array(seeds))


def refine(model: BurnModel, seeds: Array) -> list[Array]:
    found: list[Array] = []
    tried: list[Array] = []
    with np.errstate(all="ignore"):  # seeds that stray past an asymptote turn to NaN and are dropped
        for rough in _descend(model, seeds):
            if any(np.cos(rough[:, COAST] - other[:, COAST]).min() > 0.93 for other in tried):
                continue
            tried.append(rough)
            found += polish(model, rough)
            if len(tried) >= (_POLISHED if found else 2 * _POLISHED):
                break
    return found


def polish(model: BurnModel, sequence: Array) -> list[Array]:
    """Returns the nearest optimum, tidied; nothing if it cannot be made to hit."""
    with np.errstate(all="ignore"):
        best = _hit(model, _optimise(model, sequence))
        if best is None:
            best = _hit(model, sequence)
        if best is None:
            return []
        sizes = model.sizes(best)
        at_once = best.copy()
        at_once[0, COAST] = 0.0
        sooner = _hit(model, at_once, hold_first=True)
        if sooner is not None and model.sizes(sooner).sum() < sizes.sum() * (1 + 1e-7):
            best = sooner
        if len(best) > 1 and sizes.min() < _DUST * sizes.sum():
            return [*polish(model, _without(best, int(sizes.argmin()))), best]
        return [best]


def price(model: BurnModel, sequence: Array) -> float:
    """Orders plans by Δv, and those that cost the same by their number of burns and their end."""
    waiting = round(float(sequence[:, COAST].sum()), 1)
    cost = model.sizes(sequence).sum() / model.scale
    return round(float(cost * (1 + _PER_BURN * len(sequence) + _PER_RADIAN * waiting)), 9)


def _grid(model: BurnModel, burns: int) -> Array:
    now, span = model.now, math.tau
    if now.e >= 1:
        span = math.acos(-1 / now.e) - math.remainder(now.true_anomaly, math.tau)
    first = np.linspace(0, span, 24 if burns == 1 else 12, endpoint=False)
    later = [np.array([0.4, 1.3, 2.2, math.pi - 0.05, 4.1, 5.0, 5.9])] * (burns - 1)
    # Small burns to start from, as e and i have no slope at 0.
    kicks = (-0.1 * model.scale, 0.1 * model.scale)
    seeds = []
    for kick, *angles in itertools.product(kicks, first, *later):
        seed = np.zeros((burns, 4))
        seed[:, model.columns] = kick
        seed[1:, ALONG:] *= 0.5
        seed[:, COAST] = angles
        seeds.append(seed)
    if burns > 1 and model.turn > 0.2 and ALONG in model.columns and now.e < 1:
        # A large turn is cheapest far out, which no descent from small burns discovers.
        for angle, share in itertools.product(first, (0.5, 0.9)):
            closeness = 1 + now.e * math.cos(now.true_anomaly + angle)
            seed = np.zeros((burns, 4))
            seed[0, :TURN] = (
                angle,
                share * (math.sqrt(2 * closeness) - math.sqrt(2 * closeness - 1 + now.e**2)),
                0,
            )
            seed[1:, COAST] = math.pi
            seed[1:, TURN] = kicks[1]
            seeds.append(seed)
    return np.array(seeds)


def _units(model: BurnModel, burns: int) -> Array:
    """Returns the scales of the free variables, so that each is near 1."""
    return np.tile([1.0 if column == COAST else model.scale for column in model.columns], burns)


def _moved(model: BurnModel, sequences: Array, steps: Array) -> Array:
    moved = sequences.copy()
    moved[..., model.columns] += steps.reshape(*sequences.shape[:-1], -1)
    if model.passes_once:
        moved[..., 0, COAST] = np.maximum(moved[..., 0, COAST], 0.0)
    return moved


def _descend(model: BurnModel, sequences: Array) -> Array:
    """Improves all seeds at once by reweighted least squares, and returns the best first.

    Short steps carry it through large changes.
    """
    burns = sequences.shape[1]
    units = _units(model, burns)
    scale = model.scale
    is_angle = np.tile(np.array(model.columns) == COAST, burns)
    best = sequences.copy()
    best_merit = np.full(len(sequences), np.inf)
    for iteration in range(_DESCENT_STEPS):
        value, slope = model.linearised(sequences)
        sizes = np.sqrt(np.abs(value.sizes) / scale**2 + 1e-6)
        violation = np.abs(value.misses).sum(axis=1) + np.maximum(-value.margins, 0).sum(axis=1)
        merit = (sizes.sum(axis=1) + 5 * violation / scale) * (
            1 + _PER_RADIAN * (sequences[:, 0, COAST] % math.tau)
        )
        better = merit < best_merit
        best[better] = sequences[better]
        best_merit[better] = merit[better]

        gradient = (slope.sizes / (2 * scale**2 * sizes[..., None])).sum(axis=1) * units
        own_size = np.repeat(sizes, len(model.columns), axis=1)
        freedom = np.where(
            is_angle, 0.5 / (own_size + 0.2 * sizes.sum(axis=1, keepdims=True)), own_size + 0.02
        )
        rows = np.concatenate([slope.misses, slope.margins], axis=1) * units / scale
        errors = np.concatenate([value.misses, value.margins], axis=1) / scale
        sound = np.isfinite(rows).all(axis=(1, 2)) & (np.abs(errors).max(axis=1) < 1e15)
        rows[~sound] = errors[~sound] = gradient[~sound] = freedom[~sound] = 0.0
        binding = np.zeros(errors.shape, dtype=bool)
        binding[:, : value.misses.shape[1]] = True
        # The last steps only close the miss, so that seeds are compared on equal terms.
        downhill = -freedom * gradient * (iteration < _DESCENT_STEPS - 4)
        for _ in range(2):
            active = rows * binding[..., None]
            gram = (active * freedom[:, None]) @ active.transpose(0, 2, 1)
            gram += np.eye(gram.shape[1]) * (1e-6 + 1e-9 * gram)
            wanted = -errors * binding - np.einsum("nij,nj->ni", active, downhill)
            step = downhill + freedom * np.einsum(
                "nij,ni->nj", active, np.linalg.solve(gram, wanted[..., None])[..., 0]
            )
            binding |= errors + np.einsum("nij,nj->ni", rows, step) < 0
        step *= units
        longest = np.abs(step / np.where(is_angle | (np.tile(model.columns, burns) == TURN), 0.5, 0.2)).max(
            axis=1
        )
        sequences = _moved(model, sequences, step / np.maximum(longest, 1)[:, None])
    return np.asarray(best[np.argsort(best_merit)[: np.isfinite(best_merit).sum()]])


def _optimise(model: BurnModel, sequence: Array) -> Array:
    units = _units(model, len(sequence))
    scale = model.scale

    @lru_cache(maxsize=1)
    def evaluate(key: bytes) -> tuple[Outcome, Outcome]:
        return model.linearised(_moved(model, sequence, np.frombuffer(key) * units)[None])

    def cost(x: Array) -> tuple[float, Array]:
        value, slope = evaluate(x.tobytes())
        sizes = np.sqrt(np.abs(value.sizes[0]) / scale**2 + 1e-9)  # rounds the corner where a burn vanishes
        return float(sizes.sum()), (slope.sizes[0] / (2 * scale**2 * sizes[:, None])).sum(axis=0) * units

    def constraint(kind: str, name: str) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda x: getattr(evaluate(x.tobytes())[0], name)[0] / scale,
            "jac": lambda x: getattr(evaluate(x.tobytes())[1], name)[0] * units / scale,
        }

    start = np.zeros(len(units))
    if evaluate(start.tobytes())[0].misses.size > len(units):
        return sequence
    bounds = [(-3.0, 3.0)] * len(units)
    if model.passes_once:
        bounds[0] = (-sequence[0, COAST], 3.0)
    latest = start

    def note(x: Array) -> None:
        nonlocal latest
        latest = x.copy()
        if evaluate.cache_info().misses > _POLISH_EVALUATIONS:
            raise _Stuck

    with suppress(_Stuck):
        latest = minimize(
            cost,
            start,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[constraint("eq", "misses"), constraint("ineq", "margins")],
            callback=note,
            options={"maxiter": _POLISH_STEPS, "ftol": max(1e-11, 1e-14 / scale)},
        ).x
    return _moved(model, sequence, latest * units)


def _hit(model: BurnModel, sequence: Array, hold_first: bool = False) -> Array | None:
    """Corrects a sequence by Newton's method, in the shortest steps, until the miss is rounding noise."""
    units = _units(model, len(sequence))
    if hold_first or (model.passes_once and sequence[0, COAST] < 1e-9):
        units[0] = 0.0
    tolerance = _HIT * (1 + model.now.e) ** 2
    settled = False
    for _ in range(_NEWTON_STEPS):
        value, slope = model.linearised(sequence[None])
        broken = value.margins[0] < -tolerance
        errors = np.concatenate([value.misses[0], value.margins[0, broken]])
        rows = np.concatenate([slope.misses[0], slope.margins[0, broken]]) * units
        if not all(np.isfinite(part).all() for part in (errors, rows, value.sizes, value.margins)):
            return None
        close = bool(np.abs(errors).max() < tolerance)
        if close and (settled or np.abs(errors).max() < 2e-15):
            sequence = sequence.copy()
            sequence[:, COAST] %= math.tau
            return sequence
        settled = close
        step = -np.linalg.lstsq(rows, errors, rcond=1e-10)[0]
        sequence = _moved(model, sequence, step * units / max(1.0, np.abs(step).max()))
    return None


def _without(sequence: Array, index: int) -> Array:
    shorter = np.delete(sequence, index, axis=0)
    if index < len(shorter):
        shorter[index, COAST] += sequence[index, COAST]
    return shorter

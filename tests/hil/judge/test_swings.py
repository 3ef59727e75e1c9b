"""`oscillating`: from made-up currents and errors, and from loops that are truly undamped."""

import numpy as np
import pytest

import hil
from hil.judge.swings import CurrentSwings, ErrorSwings, forget_rounds, is_ringing, is_tumbling, watch_current

TUMBLE = {
    "duration": 400,
    "controller": {"k1": 100, "k2": 0, "k3": 100, "feedforward": True},
    "spacecraft.inertia": [33, 30, 28],
    "wheel": {"max_current": 20, "max_speed": 480},
    "target.euler": ["10 deg", "-20 deg", "135 deg"],
}


def chatter(currents, driven_interval=np.inf):
    swings = CurrentSwings(10.0)
    for tick, current in enumerate(currents):
        watch_current(swings, float(tick), 1.0, float(current), driven_interval)
    return swings


def square(size, widths):
    return np.repeat(size * (-1.0) ** np.arange(len(widths)), widths)


def first_ringing(peaks, beside=0.0, driven_interval=np.inf):
    """Returns the number of the first swing that counts, of an error that swings to each of `peaks` in turn."""
    swings = ErrorSwings()
    along = np.concatenate(
        [peak * (-1) ** n * np.sin(np.linspace(0.1, 3, 20)) for n, peak in enumerate(peaks)]
    )
    for tick, x in enumerate(along):
        error = float(np.hypot(x, beside))
        if error > 0.01 and is_ringing(swings, float(tick), error, (x, beside, 0.0), 0.01, driven_interval):
            return tick // 20
    return None


def test_an_even_swing_counts_from_a_third_of_the_current_and_sixteen_times():
    found = chatter(square(3.1, [20] * 30))
    assert found.chatter.stretches() == [(20, 580, None)] and found.is_even
    assert (found.chatter.worst, found.chatter_interval) == (3.1, 20)
    assert chatter(square(3.1, [20] * 18)).chatter.ticks == 1
    for quiet in (square(3.1, [20] * 17), square(3.0, [20] * 30), square(9, [20, 28] * 30)):
        assert not chatter(quiet).chatter.ticks
    assert chatter(square(9, [20, 26] * 30)).chatter.ticks


def test_uneven_chatter_counts_if_it_is_quick_and_draws_much_current():
    found = chatter([0] * 50 + [8.5, -4.2, -4.2, 8.4, -8.5, 4.2, 4.2, -8.4] * 20)
    assert found.chatter.stretches() == [(50, 209, None)] and not found.is_even
    assert (found.chatter.worst, found.chatter_interval) == (8.5, pytest.approx(4 / 3, abs=0.02))
    assert chatter(square(4.1, [1, 10] * 50)).chatter.ticks
    for quiet in (square(3.9, [1, 10] * 50), square(9, [1, 11] * 50), square(9, [1, 2] * 19)):
        assert not chatter(quiet).chatter.ticks


def test_noise_and_following_a_disturbance_are_no_chatter():
    noise = np.random.default_rng(0).standard_normal(10_000)
    assert not chatter(3.5 * noise).chatter.ticks and chatter(7 * noise).chatter.ticks
    assert not chatter(square(9, [5] * 100), driven_interval=5.0).chatter.ticks


@pytest.mark.parametrize(
    ("peaks", "more", "first"),
    [
        ([1.0] * 9, {}, 3),
        ([1.0] * 9, {"beside": 0.6}, 3),
        ([1.0] * 9, {"beside": 1.2}, None),
        (0.96 ** np.arange(9), {}, 3),
        (0.94 ** np.arange(9), {}, 6),
        ([0.09] * 9, {}, 6),
        (0.2 ** np.arange(9), {}, None),
        ([2.6] * 9, {}, None),
        ([1.0] * 9, {"driven_interval": 20.0}, None),
    ],
)
def test_a_large_swing_that_does_not_die_away_counts_sooner(peaks, more, first):
    assert first_ringing(peaks, **more) == first


@pytest.mark.parametrize(
    ("energies", "found"),
    [([1, 1, 1], True), ([1, 1], False), ([1, 0.98, 0.96, 0.94], False), ([1, 1, 0.5, 1], False)],
)
def test_going_right_round_counts_unless_it_slows(energies, found):
    swings = ErrorSwings()
    forget_rounds(swings)
    assert (
        any(is_tumbling(swings, error, energy) for energy in energies for error in (1, 2.6, 3, 2.6)) == found
    )


@pytest.mark.parametrize(
    ("settings", "by"),
    [(TUMBLE, 40), (TUMBLE | {"spacecraft.inertia": 30, "target": {"angle": 3.4}}, 60)],
)
def test_an_undamped_loop_in_a_long_turn_is_named_within_a_few_swings(settings, by):
    warning = hil.simulate("slew", settings).summary["warnings"][0]
    assert warning["kind"] == "oscillating" and warning["t"] < by and warning["spans"][-1][1] > 380


def test_an_error_that_runs_away_from_a_long_turn_is_lost():
    settings = {"controller": {"k1": 0, "k2": 0, "k3": 0}, "initial": {"angle": 2, "rate": 0.1}}
    runs = [hil.simulate("slew", settings | {"duration": duration}) for duration in (5, 7)]
    assert [run.summary["warnings"][0]["kind"] for run in runs] == ["not_settled", "pointing_lost"]


def test_an_error_that_circles_at_one_size_is_no_swing_and_one_that_jumps_across_is():
    def rings(step):
        swings = ErrorSwings()
        sides = [(0.05 * np.cos(step * tick), 0.05 * np.sin(step * tick), 0.0) for tick in range(200)]
        return any(is_ringing(swings, float(t), 0.05, side, 0.01, np.inf) for t, side in enumerate(sides))

    assert not rings(0.2) and rings(np.pi)


def test_chatter_of_a_small_motor_is_given_at_its_own_size():
    swings = CurrentSwings(0.5)
    for tick, current in enumerate(square(0.4, [1, 2] * 50)):
        watch_current(swings, float(tick), 1.0, float(current), np.inf)
    assert swings.chatter.worst == 0.4

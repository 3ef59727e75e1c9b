"""The pointing indices, against closed forms and against a count over every tick."""

import math
import tracemalloc

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial.transform import Rotation

import hil
from firmware_iface.common.records import as_array, blank
from hil.judge import farthest
from hil.judge.errors import ErrorRow, Errors
from hil.judge.verdict import RowJudge
from tests.hil.software.flying import fly, python
from tests.support import SMALLSAT, scenario

RATE = 100
# A = 1, f = 0.1 Hz, a window of 2 s and a separation of 3 s. The figures are those of ECSS-E-ST-60-10C's definitions.
OF_A_SINUSOID = [
    ({"index": "ape"}, 1.0),
    ({"index": "ape", "confidence": "95%"}, 0.9969),
    ({"index": "ape", "confidence": 0.5}, math.sin(math.pi / 4)),
    ({"index": "mpe", "window": 2}, 0.9355),
    ({"index": "rpe", "window": 2}, 0.6012),
    ({"index": "pde", "window": 2, "separation": 3}, 1.5137),
]
SHAKEN = SMALLSAT | {
    "duration": 120,
    "initial.euler": [0.05, -0.1, 0.2],
    "sensor": {"angle_noise": 1e-4, "rate_noise": 1e-4},
    "estimator": {},
    "disturbance": {"amplitude": [0.01, 0.004, 0.002], "period": 7},
}


def outcomes(settings, *expect, name="slew"):
    bounded = [{"max": 1} | each for each in expect]
    return hil.simulate(name, settings | {"expect": bounded}).summary["expectations"]


def values(settings, *expect):
    return [outcome["value"] for outcome in outcomes(settings, *expect)]


class Fed:
    """The judge of rows, given an error that the test sets."""

    def __init__(self, *expect, duration=1e6):
        settings = {
            "controller.rate": RATE,
            "duration": duration,
            "expect": [{"max": 1} | each for each in expect],
        }
        self.scenario = scenario(SMALLSAT | settings)
        self.judge = RowJudge(self.scenario, self.scenario.columns)

    def feed(self, t, error, at_once=6000):
        for first in range(0, len(t), at_once):
            rows = np.zeros((len(t[first : first + at_once]), len(self.scenario.columns)))
            rows[:, 0] = t[first : first + at_once]
            errors = as_array(blank(ErrorRow, len(rows)))
            errors["pointing"] = error[first : first + at_once]
            self.judge.take(rows, Errors(errors, 3))
        return self

    def values(self):
        return [outcome["value"] for outcome in self.judge.summary("complete")["expectations"]]


def by_brute_force(error, rate, index, window=0, separation=0, confidence=1, **_):
    sizes = np.linalg.norm(error, axis=1)
    if window:
        windows = sliding_window_view(error, round(window * rate) + 1, axis=0)
        means = (windows.sum(axis=2) - (windows[..., 0] + windows[..., -1]) / 2) / (window * rate)
        apart = round(separation * rate)
        sizes = np.linalg.norm(means[apart:] - means[:-apart] if apart else means, axis=1)
        if index == "rpe":
            sizes = np.linalg.norm(windows - means[..., None], axis=1).max(axis=1)
    return np.quantile(sizes, confidence, method="inverted_cdf")


@pytest.mark.parametrize("thinning", [{}, {"record.rate": 1 / 60}])
def test_a_flown_sinusoid_has_the_closed_forms(thinning):
    size, turning, inertia = 1e-3, 0.2 * math.pi, 33.1
    coasting = {
        "duration": 200,
        "commands": [{"do": "safe"}],
        "initial": {"angle": 0, "rate": -size * turning},
        "disturbance": {"amplitude": inertia * size * turning**2, "period": 10},
    }
    found = values(coasting | thinning, *(keys for keys, _ in OF_A_SINUSOID))
    assert found == pytest.approx([size * figure for _, figure in OF_A_SINUSOID], rel=3e-3)


@pytest.mark.parametrize(
    ("rate", "window", "apart"), [(100, 2, 3), (10, 0.1, 0.1), (10, 0.25, 0.33), (4, 7.7, 1)]
)
def test_a_flown_ramp_has_the_closed_forms_though_its_window_is_no_whole_number_of_ticks(rate, window, apart):
    drifting = {"duration": 30, "controller.rate": rate, "commands": [{"do": "safe"}]}
    drifting["initial"] = {"angle": 0, "rate": 1e-3}
    keys = [{"index": "mpe"}, {"index": "rpe"}, {"index": "pde", "separation": apart}]
    found = values(drifting, *(each | {"window": window} for each in keys))
    assert found == pytest.approx(1e-3 * np.array([30 - window / 2, window / 2, apart]), rel=1e-6)


def test_each_index_of_a_noisy_flight_agrees_with_a_count_over_every_tick_whatever_is_recorded():
    kinds = [{"index": "ape"}, {"index": "pde", "window": 1, "separation": 4.5}]
    kinds += [{"index": index, "window": window} for index in ("mpe", "rpe") for window in (0.3, 5, 40)]
    parts = [{}, {"across": "z"}, {"across": [0, -2, 0]}, {"about": "-x"}, {"about": [0, 3, 4]}]
    shares = [{}, {"confidence": 0.95}, {"confidence": 0.3}]
    expect = [kind | part | share | {"after": 30} for kind in kinds for part in parts for share in shares]
    run = hil.simulate("slew", SHAKEN)
    turns = Rotation.from_quat(np.column_stack([run[f"q{part}"] for part in "xyzw"])[300:]).as_rotvec()
    errors = [turns, turns[:, :2], turns[:, ::2], turns[:, :1], turns @ [[0], [0.6], [0.8]]]
    counted = [
        by_brute_force(error, 10, **kind, **share) for kind in kinds for error in errors for share in shares
    ]
    found = values(SHAKEN, *expect)
    assert found == pytest.approx(counted, rel=3e-3)
    assert values(SHAKEN | {"record.rate": 1 / 60}, *expect) == found


def test_the_error_of_knowledge_is_that_of_the_estimate():
    run = hil.simulate("slew", SHAKEN | {"record.columns": ["estimate_error"]})
    keys = [{}, {"confidence": 0.9}, {"across": "z"}, {"about": "z"}]
    whole, mostly, across, about = values(SHAKEN, *({"index": "ake"} | each for each in keys))
    assert [whole, mostly] == pytest.approx(np.quantile(run["estimate_error"], [1, 0.9]), rel=2e-3)
    assert max(across, about) <= whole <= math.hypot(across, about)


def test_a_large_roll_is_no_error_across_the_boresight():
    turn = Rotation.from_euler("ZX", [2.5, 0.01])
    fed = Fed(
        {"index": "ape", "across": "z"}, {"index": "ape", "about": "z"}, {"index": "ape", "across": "y"}
    )
    found = fed.feed(np.zeros(1), turn.as_rotvec()[None]).values()
    assert found == pytest.approx([0.01, turn.as_rotvec()[2], math.acos(turn.apply([0, 1, 0])[1])])


def test_with_one_axis_the_error_across_a_boresight_follows_its_tilt():
    found = values({"duration": 1}, *({"index": "ape", "across": axis} for axis in ("x", [1, 0, 1])))
    assert found == pytest.approx([0.5, 2 * math.asin(math.sin(0.25) / math.sqrt(2))])


def test_a_steady_cone_has_a_relative_error_and_no_mean():
    t = np.arange(3000) / RATE
    cone = 1e-4 * np.column_stack([np.cos(math.tau * t), np.sin(math.tau * t), 0 * t])
    fed = Fed(*({"index": index, "window": 3, "across": "z"} for index in ("rpe", "mpe")))
    assert fed.feed(t, cone).values() == pytest.approx([1e-4, 0], abs=1e-9)


def test_a_percentile_meets_its_bound_exactly_when_enough_ticks_do():
    t = np.arange(1000) / RATE
    error = np.outer(1e-3 + 1e-12 * np.arange(1000), [0, 0, 1])  # all in one bin
    bounds = [1e-3 + 1e-12 * last for last in (948.5, 949.5)]
    fed = Fed(*({"index": "ape", "confidence": "95%", "max": bound} for bound in bounds)).feed(t, error)
    assert [each["passed"] for each in fed.judge.summary("complete")["expectations"]] == [False, True]


def test_neither_the_blocks_nor_a_summary_in_mid_run_change_a_value():
    t = np.arange(15_000) / RATE
    error = 1e-5 * np.random.default_rng(1).normal(size=(len(t), 3)).cumsum(axis=0)
    expect = [{"index": index, "window": 7, "confidence": 0.9} for index in ("mpe", "rpe")]
    pieces = Fed(*expect).feed(t[:5000], error[:5000], 37)
    assert None not in pieces.values()
    assert pieces.feed(t[5000:], error[5000:], 999).values() == Fed(*expect).feed(t, error).values()


def test_a_window_keeps_its_length_across_missed_ticks():
    t = np.delete(np.arange(1000), np.r_[100:160, 400:403]) / RATE
    fed = Fed({"index": "rpe", "window": 1}, {"index": "pde", "window": 1, "separation": 2})
    assert fed.feed(t, np.outer(1e-3 * t, [1, 0, 0]), 50).values() == pytest.approx([5e-4, 2e-3])


def motions(count):
    t, random = np.arange(count), np.random.default_rng(count)
    noise = random.normal(size=(3, count))
    spikes = noise * (random.random(count) < 0.01)
    cone = np.array([np.sin(t / 16), np.cos(t / 16)])
    return [
        noise,
        spikes,
        noise.cumsum(axis=1),
        noise.cumsum(axis=1).cumsum(axis=1),
        t[None] * 1.0,
        cone,
        0 * noise,
    ]


def means_of(points, reach):
    areas = points.cumsum(axis=1) - points / 2
    return (areas[:, reach:] - areas[:, :-reach]) / reach


@pytest.mark.parametrize("reach", [1, 6, 7, 8, 15, 16, 100, 700])
@pytest.mark.parametrize("count", [1, 8, 9, 1000])
def test_the_search_finds_the_farthest_point_of_every_window(reach, count):
    for points in motions(reach + count):
        means = means_of(points, reach)
        distances = np.linalg.norm(sliding_window_view(points, reach + 1, axis=1) - means[..., None], axis=0)
        assert farthest.farthest(points, means) == pytest.approx(distances.max(axis=1), rel=1e-3)


def test_a_window_a_thousand_times_as_long_takes_the_search_few_more_tries(monkeypatch):
    tried, search = [], farthest.search
    monkeypatch.setattr(farthest, "search", lambda *arguments: tried.append(search(*arguments)))
    for reach in (100, 100_000):
        for points in motions(reach + 50_000)[:5]:
            farthest.farthest(points, means_of(points, reach))
    assert min(tried) > 50_000 and max(tried) < 50 * 50_000


def test_memory_does_not_grow_with_the_run():
    def peak_bytes(blocks):
        fed = Fed(
            {"index": "rpe", "window": 10, "confidence": 0.95},
            {"index": "pde", "window": 1, "separation": 60},
        )
        error = 1e-4 * np.random.default_rng(0).normal(size=(6000, 3))
        tracemalloc.start()
        for block in range(blocks):
            fed.feed((6000 * block + np.arange(6000)) / RATE, error)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert all(fed.values())
        return peak

    assert peak_bytes(100) < 1.1 * peak_bytes(10)


SUN = SMALLSAT | {"orbit": {"a": 7e6, "epoch": "2027-03-20T12:00:00"}, "target": {"track": "sun"}}


@pytest.mark.parametrize(
    ("settings", "keys", "why"),
    [
        ({}, {"index": "ake"}, "no estimate without an [estimator]"),
        (
            {},
            {"index": "rpe", "window": 1e6},
            "its window takes 1e+06 s, and it applied for no longer than 5 s",
        ),
        ({}, {"index": "pde", "window": 2, "separation": 2, "after": 1.5}, "two windows take 4 s"),
        (SUN, {"index": "ape", "about": "z"}, "left the roll about its axis free at 0 s"),
        (SUN, {"index": "mpe", "window": 1, "across": "x"}, "left the roll about its axis free"),
    ],
)
def test_an_index_that_could_not_be_checked_fails_and_says_why(settings, keys, why):
    [outcome] = outcomes(settings | {"duration": 5}, keys | {"max": 3})
    assert (outcome["passed"], outcome["value"], outcome["margin"]) == (False, None, None)
    assert why in outcome["detail"]


def test_a_free_roll_leaves_the_other_parts_known():
    run = hil.simulate("slew", SUN | {"duration": 5})
    keys = [{"across": "z"}, {}, {"about": "x"}]
    across, whole, about = values(
        SUN | {"duration": 5}, *({"index": "ape", "max": 3} | each for each in keys)
    )
    assert 0 < about < across == pytest.approx(whole) == pytest.approx(run["angle_error"].max())
    assert (
        "for 5.1 s the target left the roll free"
        in outcomes(SUN | {"duration": 5}, {"index": "ape"})[0]["detail"]
    )


@pytest.mark.parametrize(("until", "value"), [(99, 0.02), (5, None)])
def test_outside_software_must_give_an_estimate_on_every_tick(tmp_path, until, value):
    step = f"if sensors.t < {until}: status.attitude[:] = np.cos(0.01), 0, 0, np.sin(0.01)"
    expect = [{"index": "ake", "max": 0.1, "confidence": 0.3}]
    run = fly(python(tmp_path, step), {"initial.euler": [0, 0, 0], "expect": expect})
    [outcome] = run.summary["expectations"]
    assert outcome["value"] == (value and pytest.approx(value, rel=1e-3)) and outcome["passed"] == bool(value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"index": "rpe"}, "window: is missing"),
        ({"index": "pde", "window": 1}, "separation: is missing"),
        ({"index": "ape", "window": 1}, "window: does not go with ape"),
        ({"index": "mpe", "window": 1, "separation": 1}, "separation: does not go with mpe"),
        ({"index": "rpe", "window": "1 ms"}, "shorter than a tick"),
        ({"index": "rep"}, 'index: unknown value "rep"'),
        ({"index": "ape", "min": 0}, "give max"),
        ({"index": "ape", "max": "1 V"}, "as a bound on ape"),
        ({"index": "ape", "confidence": 95}, "confidence: must be from 0.01 to 1"),
        ({"index": "ape", "confidence": "3 sigma"}, "99.73%"),
        ({"index": "ape", "across": "x", "about": "x"}, "does not go with across"),
        ({"index": "ape", "across": [0, 0, 0]}, "cannot be all zeros"),
        ({"index": "ape", "across": "z"}, "turns only about z"),
        ({"index": "ape", "about": "x"}, "turns only about z"),
        ({"index": "mpe", "window": "3 day"}, "the limit is 2e\\+07"),
        ({"signal": "rate", "confidence": 0.9}, "goes with an index"),
        ({"signal": "angle_eror", "max": "1 deg"}, 'did you mean "angle_error"'),
        ({"result": "pointing.rsm", "max": "1 deg"}, 'did you mean "pointing.rms"'),
    ],
)
def test_a_wrong_index_is_refused_by_name(keys, message):
    with pytest.raises(hil.InputError, match=f"expect.1.*{message}"):
        scenario({"duration": "5 day", "expect": [{"max": 1} | keys]})


@pytest.mark.parametrize(
    "typed", ["5 arcsec", "5″", '5"', "5 arc sec", "5 Arcsec", "5 arc-seconds", "5 asec"]
)
def test_arcseconds_are_read_as_people_write_them_and_shown_as_such(typed):
    [expectation] = scenario({"expect": [{"index": "APE", "max": typed}]}).expect
    assert expectation.max == pytest.approx(math.pi / 180 / 720) and "(5 arcsec)" in str(expectation)


@pytest.mark.parametrize(
    ("settings", "doubt"),
    [
        ({"expect": [{"index": "ape", "max": 5}]}, '"5 arcsec"'),
        ({"expect": [{"index": "rpe", "window": 1, "max": 3}]}, '"3 arcsec"'),
        ({"commands": [{"phase": "a", "when": {"signal": "angle_error", "below": 5}}]}, '"5 deg"'),
        ({"commands": [{"phase": "Imaging "}, {"at": 1, "phase": "imaging"}]}, "two phases"),
    ],
)
def test_a_likely_slip_is_doubted(settings, doubt):
    [warning] = hil.simulate("slew", {"duration": 20} | settings).summary["warnings"]
    assert warning["kind"] == "doubtful_input" and doubt in warning["message"]

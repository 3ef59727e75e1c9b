import pytest

from hil import InputError, simulate
from hil.scenario import loading
from hil.tools.campaign import effects
from hil.tools.campaign.journal import Journal
from hil.tools.campaign.trial import Trials
from tests.support import PYRAMID, scenario

OWN = {"spacecraft.inertia": [30, 30, 30], "wheels": [wheel | {"back_emf": 0.2} for wheel in PYRAMID]}


def varying(*keys, **settings):
    ranges = {"max_speed": [300, 400], "turns": [30, 40], "rate": [10, 20]}
    vary = [{"key": key, "uniform": ranges.get(key.rpartition(".")[2], [0.1, 0.2])} for key in keys]
    return scenario({"vary": vary} | settings)


@pytest.mark.parametrize(
    ("keys", "settings", "told"),
    [
        (
            ["wheel.flux", "wheel.back_emf"],
            {},
            "vary.2.key: wheel.back_emf says the same thing as wheel.flux",
        ),
        (["truth.wheel.back_emf", "truth.wheel.flux"], {}, "says the same thing"),
        (["wheel.flux"], OWN, "no effect: each of"),
        (["wheel.turns", "wheel.back_emf"], {}, "vary.1.key: .* with flux only"),
        (["truth.engine.max_error"], {"engine": {}, "orbit.a": 7e6}, "vary engine.max_error"),
        (["unloading.start"], {}, r"no \[thrusters\]"),
        (["target.angle"], OWN | {"orbit.a": 7e6, "target.track": "nadir"}, "would replace target.track"),
        (["record.rate"], {}, "no effect"),
    ],
)
def test_a_variation_that_would_be_lost_is_refused(tmp_path, keys, settings, told):
    loaded = varying(*keys, **settings)  # it still loads, for the other commands
    with pytest.raises(InputError, match=told):
        Journal(loaded, tmp_path / "out", 3)
    assert not (tmp_path / "out").exists()


def test_a_belief_and_its_truth_may_both_vary(tmp_path):
    assert (
        Journal(varying("wheel.flux", "truth.wheel.back_emf", "wheel.max_speed"), tmp_path, 3).results == {}
    )


def test_a_journal_keeps_only_whole_results_and_limits_a_line(tmp_path):
    loaded = varying("wheel.flux")
    result = {"values": [1], "envelopes": [[0] * 120] * 3, "failures": [], "settling_time": 1}
    result |= {"warnings": [], "inputs": {}, "settings": {"seed": 1}, "figures": [None] * 8}
    result["outcomes"] = [[None, None, True]] * len(loaded.expect)
    journal = Journal(loaded, tmp_path, 3)
    for number, change in enumerate([{}, {"values": []}, {"failures": None}, {"warnings": [1]}]):
        journal.add(result | {"run": number} | change)
    with (tmp_path / "runs.jsonl").open("a", buffering=1) as file:
        file.write("\n" + "[" * 10**5 + "\n")
        assert [*Journal(loaded, tmp_path, 3).results] == [0]
        file.write("x" * 17 * 10**6 + "\n")
    with pytest.raises(InputError, match="limit of 16 MB"):
        Journal(loaded, tmp_path, 3)


@pytest.mark.parametrize(
    ("name", "settings", "ranges"),
    [
        ("cubesat-nadir", {}, {"initial.euler.3": [-3, 3], "truth.wheel.max_torque": [0.003, 0.005]}),
        (
            "ground-station",
            {},
            {"orbit.raan": [0, 1], "wheel.max_momentum": [1, 2], "wheel.max_power": [70, 90]},
        ),
        ("agile", {}, {"commands.1.euler.1": [0.1, 0.5], "wheels.2.max_torque": [0.3, 0.5]}),
        # These two change the defaults of other keys.
        ("slew", {}, {"controller.bandwidth": [0.2, 0.4]}),
        ("slew", {"wheel.max_speed": 600}, {"wheel.max_torque": [0.5, 1]}),
    ],
)
def test_a_run_is_the_one_that_its_settings_give(tmp_path, name, settings, ranges):
    vary = [{"key": key, "uniform": pair} for key, pair in ranges.items()]
    loaded = scenario(settings | {"vary": vary}, name)
    Journal(loaded, tmp_path, 3)  # which refuses keys that have no effect
    result = Trials(loaded).fly(1)
    again = simulate(name, settings | result["settings"])
    assert again.summary["settling_time"] == result["settling_time"] is not None
    peak = again.summary["peaks"]["current"]
    assert max(result["envelopes"][2]) == pytest.approx(peak, rel=1e-3)


@pytest.mark.parametrize(
    ("key", "instead"), [("controller.k1", "controller.bandwidth"), ("wheel.max_current", "wheel.max_torque")]
)
def test_a_key_that_would_bring_back_the_defaults_is_refused(tmp_path, key, instead):
    with pytest.raises(InputError, match=f"vary {instead}"):
        Journal(scenario({"vary": [{"key": key, "uniform": [1, 2]}]}, "agile"), tmp_path, 3)


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({}, ""),
        ({"wheel.max_torque": 0.1}, "--set gives wheel.max_torque, but vary.1 draws"),
        ({"vary": [{"key": "wheel.max_torque", "normal": [0.4, 0]}]}, "no spread"),
        ({"vary": [{"key": "truth.spacecraft.mass", "uniform": [400, 600]}]}, "only with an engine, drag"),
        ({"vary": [{"key": "disturbance.period", "uniform": [4, 6]}]}, "only with disturbance.amplitude"),
        ({"vary": [{"key": "initial.euler.1", "uniform": [-40, 30]}]}, '"-40 deg"'),
        ({"vary": [{"key": "initial.euler.1", "uniform": ["-40 deg", 6.2832]}]}, ""),
    ],
)
def test_a_likely_slip_is_told(settings, told):
    stacked = loading.stack("agile", None, settings.items())
    found = " ".join(effects.warnings_about(stacked, loading.load(stacked), 100))
    assert told in found if told else not found

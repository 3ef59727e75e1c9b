"""`identify --body`, against the body that the plant truly had."""

import tomllib
from contextlib import nullcontext
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import hil
from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.recording.reader import Recording
from hil.tools.identify.body.readings import motion_of
from hil.tools.identify.body.solver import solve
from hil.tools.identify.body.verdict import identify_body
from hil.tools.identify.body.windows import Windows
from tests.hil.software.flying import python
from tests.manual import blocks, shell
from tests.support import PYRAMID, json_of, scenario
from tests.virtual_bench import VirtualBench

INERTIA = np.array([[0.23, -0.012, 0.006], [-0.012, 0.19, 0.01], [0.006, 0.01, 0.33]])
OFFSET = np.array([-6e-6, 5e-6, -8e-5])
UNKNOWN = {
    "truth": {"spacecraft": {"inertia": INERTIA.tolist()}, "air_bearing": {"offset": OFFSET.tolist()}},
    "sensor": {"angle_noise": 2e-3, "rate_noise": 1e-3, "rate_bias": [3e-3, -4e-3, 2e-3]},
    "controller.rate": 20,
    "duration": 80,
}
CLEAN = {"sensor.angle_noise": 0, "sensor.rate_noise": 0}


def turns(*angles):
    return {"commands": [{"at": 2 + 9 * n, "do": "point", "euler": each} for n, each in enumerate(angles)]}


@pytest.fixture
def record(tmp_path):
    numbers = count(1)

    def recorded(settings, name="air-bearing"):
        loaded = scenario(settings, name)
        with VirtualBench() if loaded.connections else nullcontext():
            flight = Flight(loaded, clock_for(loaded, False, False))
            return Recording(fly_recorded(flight, tmp_path / f"run{next(numbers)}")[1])

    return recorded


def fitted(recording):
    return identify_body(recording, recording.scenario)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"sensor.delay": 0.07, "record.rate": 4, "sensor.attitude_rate": 0.7}, ""),
        (
            {
                "estimator": {},
                "faults": [{"at": at, "kind": "attitude_lost", "duration": 8} for at in (0, 40)],
            },
            "",
        ),
        ({"wheels": PYRAMID, "faults": [{"at": 55, "kind": "link_silent"}]}, ""),
        (
            {"faults": [{"at": 63, "kind": "sensor_frozen", "duration": 2}], "wheel.coulomb_friction": 2e-4},
            "",
        ),
        ({"truth.wheel.speed_lag": 0.06}, "the wheels' speeds came"),
        ({"disturbance.torque": [5e-4, 0, 1e-4], "wheel.max_momentum": 0.2}, "a steady torque"),
        ({"thrusters.torque": 0.01, "unloading.start": 0.3, "record.rate": 10}, "thrusters"),
        ({"commands.7.euler": ["25 deg", 0, 0]}, "past air_bearing.max_tilt"),
        (
            {
                "wheel.link": "emulated:serial",
                "sensor.link": "emulated:serial",
                "sensor.driver": "wt901",
                "sensor.rate": 10,
                "sensor.from_start": True,
                "duration": 40,
            },
            "the gyro's readings came",
        ),
    ],
    ids=["slow", "lost fixes", "lost wheel", "trip", "lag", "torque", "thrusters", "stop", "emulated"],
)
def test_it_finds_the_body_through_a_benchs_flaws(record, settings, note):
    fit = fitted(record(UNKNOWN | settings))
    assert not fit.failures and any(note in each for each in fit.notes)
    assert (np.abs(fit.inertia.value - INERTIA) < np.minimum(0.02 * 0.19, 4 * fit.inertia.sigma)).all()
    assert (np.abs(fit.offset.value - OFFSET) < np.minimum(2e-6, 4 * fit.offset.sigma)).all()


def test_noise_gives_no_bias_and_the_scatter_that_is_stated(record):
    recording = record(UNKNOWN | CLEAN)
    clean = motion_of(recording, recording.scenario)
    random = np.random.default_rng(1)
    errors, sigmas = [], []
    for _ in range(40):  # so much noise that least squares would lose 15% of the inertia
        speeds = [
            CubicSpline(each.x, each(each.x) + random.normal(0, 2, len(each.x))) for each in clean.speeds
        ]
        noisy = replace(clean, rate=clean.rate + random.normal(0, 0.012, clean.rate.shape), speeds=speeds)
        found = solve(noisy, Windows(noisy.t), recording.scenario)
        errors.append([*(found.inertia.value - INERTIA).diagonal(), found.offset.value[2] - OFFSET[2]])
        sigmas.append([*found.inertia.sigma.diagonal(), found.offset.sigma[2]])
    scores = np.divide(errors, sigmas)
    assert np.abs(scores.mean(axis=0)).max() < 0.5 and 0.7 < scores.std() < 1.15


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"commands": [], "sensor.rate_bias": 0}, "rate hardly changed"),
        (turns([0, 0, 0.5], [0, 0, -0.5]), "only about z; the table's tilt never changed"),
        (turns([0.1, 0, 0], [-0.1, 0, 0], [0, 0.1, 0], [0, -0.1, 0]), "hardly at all about"),
        ({"commands": [{"do": "safe"}], "initial.euler": [0.2, 0.1, 0]}, "the wheels traded no momentum"),
        (
            turns([0.012, 0, 0], [0, 0.012, 0], [0, 0, 0.02]) | {"sensor.angle_noise": 0},
            "would be uncertain by",
        ),
        ({"record.rate": 0.5}, "too few"),
    ],
)
def test_a_run_that_cannot_tell_is_refused(record, settings, words):
    with pytest.raises(hil.InputError, match=words):
        fitted(record(UNKNOWN | {"duration": 40} | settings))


def test_a_torque_that_the_model_lacks_fails_the_fit_and_gives_no_balance(cli, record, tmp_path):
    record(UNKNOWN | {"disturbance": {"amplitude": [5e-4] * 3, "period": 17}})
    result = cli("identify", "run1", "--body", "--json", "--out=fit")
    found = json_of(result)
    assert result.returncode == 1 and "misses" in found["failures"][0] and found["balance"] is None
    assert all("FAILED" in (tmp_path / "fit" / name).read_text() for name in ("rig.toml", "fit.html"))


def test_corrections_rescale_it_and_a_wrong_axis_fails(cli, record, tmp_path):
    wheel = record(UNKNOWN | CLEAN | {"wheels": PYRAMID}).scenario.believed_wheels[0]
    found = json_of(
        cli(
            "identify",
            "run1",
            "--body",
            "--json",
            f"--set=wheel.inertia={2 * wheel.inertia}",
            "--set=spacecraft.mass=40",
        )
    )
    assert np.array(found["spacecraft"]["inertia"]) == pytest.approx(2 * INERTIA, abs=1e-3)
    assert found["air_bearing"]["offset"] == pytest.approx(OFFSET / 2, abs=1e-7)
    assert cli("identify", "run1", "--body", "--set=wheels.1.axis=[1, 0.5, 1]").returncode == 1
    turned = [
        f"--set=wheels.{n}.axis={[-part for part in each['axis']]}" for n, each in enumerate(PYRAMID, 1)
    ]
    assert "wrong sign" in cli("identify", "run1", "--body", *turned).stderr


@pytest.mark.parametrize(("name", "inertia"), [("slew", 40.0), ("agile", None)])
def test_with_no_air_bearing_it_gives_the_inertia_alone(cli, record, tmp_path, name, inertia):
    truth = (
        {"truth.spacecraft.inertia": inertia, "sensor.rate_noise": 1e-3, "duration": 20} if inertia else {}
    )
    true = record(truth, name).scenario.true_spacecraft
    found = json_of(cli("identify", "run1", "--body", "--json", "--out=fit"))
    assert found["air_bearing"] is None and found["balance"] is None
    flown = hil.simulate(name, {"duration": 1}, rig=tmp_path / "fit/rig.toml")
    assert flown.summary["complete"] and np.ndim(found["spacecraft"]["inertia"]) == (0 if inertia else 2)
    assert found["spacecraft"]["inertia"] == pytest.approx(
        inertia or np.array(true.tensor), rel=0.01, abs=1e-3
    )


def test_a_flat_table_gives_a_rig_file_that_loads_on_either_side_of_the_limit(cli, record, tmp_path):
    axes = [{"axis": axis} for axis in np.eye(3).tolist()]
    recording = record(UNKNOWN | CLEAN | {"truth.spacecraft.inertia": [0.2, 0.2, 0.4], "wheels": axes})
    heavier = f"--set=wheels.3.inertia={1.0005 * recording.scenario.believed_wheels[2].inertia}"
    assert cli("identify", "run1", "--body", "--out=fit", heavier).returncode == 0
    assert hil.simulate("slew", {"duration": 1}, rig=tmp_path / "fit/rig.toml").summary["complete"]


def test_it_fits_a_run_of_outside_software(record, tmp_path):
    law = "out.wheel = 0.004 * np.cos(np.array([1.1, 1.7, 0.8]) * sensors.t)"
    fit = fitted(record(UNKNOWN | python(tmp_path, law) | {"commands": [], "duration": 40}))
    assert fit.inertia.value == pytest.approx(INERTIA, abs=0.003)
    assert fit.offset.value == pytest.approx(OFFSET, abs=2e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["log.csv", "--body"], "--body: needs a recording"),
        (["run1", "--body", "--wheel=1"], "--wheel: "),
        (["run1", "--body", "--sample-rate=50"], "--sample-rate: "),
        (["run1", "--balance-mass=200 g"], "only with --body"),
        (["run1", "--body", "--balance-mass=200"], 'did you mean "200 g"'),
        (["run1", "--body", "--set=spacecraft.inertia=[1,1,1]"], "--set spacecraft.inertia: cannot"),
    ],
)
def test_options_that_make_no_sense_are_refused_by_name(cli, record, tmp_path, arguments, words):
    record({"duration": 0.1})
    (tmp_path / "log.csv").write_text("t,speed\n0,0\n")
    result = cli("identify", *arguments)
    assert result.returncode == 2 and words in result.stderr


def test_the_guide_balances_the_table(tmp_path):
    first, second = (block for block in blocks("docs/bench.md", "sh") if "--body" in block)
    results = [shell(f"set -e\n{block}", tmp_path) for block in (first, second)]
    assert [result.returncode for result in results] == [0, 0], results
    rigs = [tomllib.loads((tmp_path / name / "rig.toml").read_text()) for name in ("first-fit", "second-fit")]
    before, after = (rig["air_bearing"]["offset"] for rig in rigs)
    assert before == pytest.approx([4e-6, -3e-6, -60e-6], abs=3e-7)
    assert after == pytest.approx([0, 0, -10e-6], abs=3e-7)
    [quoted] = (block for block in blocks("docs/bench.md", "text") if block.startswith("To balance"))
    assert quoted in results[0].stdout

"""What the simulated body follows, when its wheel is on a link: an emulator's truth, or the smoothed readings."""

import numpy as np
import pytest

import hil
from hil.rig.rig import Rig
from tests.support import JW, J
from tests.virtual_bench import VirtualBench, fly_virtually

SLEW = {"wheel.max_current": 20, "wheel.max_speed": 400, "duration": 20}
LINKS = [
    ("native", "serial", False),
    ("vesc", "serial", False),
    ("odrive", "can", True),
    ("simplefoc", "serial", False),
    ("simplefoc", "serial", True),
]


@pytest.mark.parametrize(("driver", "bus", "hall"), LINKS)
def test_a_body_on_smoothed_readings_moves_as_the_wheel_truly_does(monkeypatch, driver, bus, hall):
    speeds, read = [], Rig.read
    monkeypatch.setattr(Rig, "read", lambda *given: read(*given) or speeds.append(bench.flywheel.speed))
    with VirtualBench(shows_truth=False) as bench:
        run = hil.simulate(
            "slew", SLEW | {"wheel.driver": driver, "wheel.link": f"emulated:{bus}", "wheel.hall": hall}
        )
    error = run["rate"] + JW / (J + JW) * np.array(speeds)
    assert run.summary["passed"] and not run.summary["warnings"]
    assert run.summary["settling_time"] == pytest.approx(
        hil.simulate("slew", SLEW).summary["settling_time"], rel=0.05
    )
    assert np.sqrt(np.mean(error**2)) < 0.02 * run.summary["peaks"]["rate"]


@pytest.mark.parametrize("shows_truth", [True, False])
def test_a_wheel_that_is_dead_does_not_turn_the_body_whatever_the_observer_predicts(shows_truth):
    run, _ = fly_virtually(
        SLEW
        | {
            "wheel.driver": "simplefoc",
            "wheel.link": "emulated:serial",
            "wheel.hall": True,
            "duration": 2,
            "faults": [{"kind": "wheel_dead"}],
        },
        shows_truth=shows_truth,
    )
    assert not run.summary["passed"] and run["voltage"].any() and np.abs(run["rate"]).max() < 1e-9


def test_an_emulated_table_is_judged_by_its_true_attitude_and_not_by_its_sensor():
    table = {
        "wheel.link": "emulated:serial",
        "sensor": {"link": "emulated:serial", "zero_bias": 0, "rate_bias": 0.02},
    }
    run, _ = fly_virtually(SLEW | table | {"initial.angle": 0, "duration": 12})
    assert abs(run["rate"][-1]) < 0.001 and run["angle_error"][-1] == pytest.approx(-0.04, rel=0.1)

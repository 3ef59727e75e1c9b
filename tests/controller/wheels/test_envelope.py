import numpy as np
import pytest

from controller.tick import ControllerState
from controller.wheels.envelope import Range, least_reach, reach, set_ranges
from tests.missions import SIX, TRIAD, craft, fly, most_along, per_wheel, unit
from tests.support import PYRAMID, scenario

TWICE = [*TRIAD, {"axis": [0, 0, -1]}]


@pytest.mark.parametrize(
    ("entries", "lost"), [(TRIAD, None), (PYRAMID, None), (PYRAMID, 1), (SIX, None), (SIX, 0), (TWICE, None)]
)
def test_the_reach_is_that_of_a_linear_program(entries, lost):
    random, axes = np.random.default_rng(0), [entry["axis"] for entry in entries]
    holds = random.uniform(1, 2, len(axes))
    wheels = [entry | {"max_momentum": hold} for entry, hold in zip(entries, holds.tolist())]
    state = ControllerState(scenario(craft(wheels=wheels)).configuration)
    for index, motor in enumerate(state.wheels.motors):
        motor.state.is_healthy = index != lost
    state.wheels.share_out()
    motors, faces = state.wheels.motors, state.wheels.faces
    set_ranges(motors, Range.MOMENTUM, 1.0)
    bounds = [(0, 0) if index == lost else (-hold, hold) for index, hold in enumerate(holds)]
    for _ in range(10):
        start, step = 0.3 * unit(random.normal(size=3)), unit(random.normal(size=3))
        assert reach(motors, faces, tuple(start), tuple(step)) == pytest.approx(
            most_along(axes, step, bounds, start)
        )
        assert least_reach(motors, faces) <= most_along(axes, step, bounds)


@pytest.mark.parametrize("size", ["10 kg", "120 kg", "1000 kg"])
@pytest.mark.parametrize("friction", ["none", "known", "unknown"])
def test_biased_wheels_reach_the_bias_and_leave_the_pointing_alone(size, friction):
    settings = craft(size) | {"controller.wheel_bias": 150, "duration": 300}
    if friction != "none":
        table = "wheel" if friction == "known" else "truth.wheel"
        settings[f"{table}.coulomb_friction"] = 0.02 * settings["wheel"]["max_torque"]
    run = fly(settings)
    assert np.abs(per_wheel(run, "wheel_speed")[-1]) == pytest.approx([150] * 4, rel=0.1)
    assert np.degrees(run["angle_error"].max()) < 0.02


@pytest.mark.parametrize(
    "entries",
    [SIX, [*TRIAD, {"axis": [1, 1, 1]}], [*PYRAMID, {"axis": [0, 0, 1]}]],
    ids=["six", "skew", "five"],
)
def test_wheels_on_uneven_axes_are_kept_away_from_zero(entries):
    run = fly(craft(wheels=entries) | {"controller.wheel_bias": 150, "duration": 300})
    speeds = np.abs(per_wheel(run, "wheel_speed")[-1])
    assert speeds.min() > 75 and speeds.max() < 300 and np.degrees(run["angle_error"].max()) < 0.02


@pytest.mark.parametrize("entries", [PYRAMID, SIX], ids=["four", "six"])
def test_biased_wheels_keep_pointing_when_one_is_lost(entries):
    lost = {
        "faults": [{"at": 100, "kind": "driver_fault", "wheel": 2}],
        "expect": [{"event": "wheel_failed"}],
    }
    more = {"controller.wheel_bias": 150, "wheel.coulomb_friction": 1e-3, "duration": 900}
    run = fly(craft(wheels=entries) | lost | more)
    # Three wheels cannot be biased, and end at zero speed, where they stick a little.
    assert np.degrees(run["angle_error"].max()) < 0.2
    if entries is SIX:
        assert np.abs(np.delete(per_wheel(run, "wheel_speed")[-1], 1)).min() > 50

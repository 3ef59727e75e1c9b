"""The rig file of a fit, where the wheel came from a datasheet or the gains from a bandwidth."""

from types import SimpleNamespace

from hil.scenario import loading
from hil.tools.identify import rig_file
from tests.support import scenario

FITTED = {"resistance": 0.3, "back_emf": 0.03, "inertia": 0.02}


def written(base, path):
    fit = SimpleNamespace(wheel=FITTED, uncertainty=dict.fromkeys(FITTED, 1e-4), ratios={}, failures=[])
    rig_file.write_fitted_rig(fit, {}, base, path)
    return loading.load(loading.stack("slew", path))


def test_the_bandwidth_is_carried_over_with_what_was_turned_off(tmp_path):
    settings = {"controller.feedforward": False, "controller.slew": "step", "controller.wheel_bias": 100}
    tuning = written(rig_file.carried_over(scenario(settings, "agile"), 2), tmp_path / "rig.toml").controller
    assert (tuning.bandwidth, tuning.feedforward, tuning.slew) == (0.3, False, "step")


def test_a_fitted_constant_replaces_the_datasheet_figure_for_it(tmp_path):
    datasheet = {"max_torque": 0.3, "max_momentum": 6, "max_speed": 600, "max_power": 300}
    [wheel] = written({"wheel": datasheet}, tmp_path / "rig.toml").believed_wheels
    assert (wheel.inertia, wheel.resistance, wheel.max_current) == (0.02, 0.3, 10)

import math

import pytest

import hil
from firmware_iface.catalog import CATALOG, UNITS
from tests.real_rig import NO_PORT
from tests.support import json_of, scenario

# From the makers' datasheets, and Basilisk's list: N·m·s, N·m, and W under torque.
SHEETS = {
    "RW-0.003": (0.003, 0.001, None), "RW-0.01": (0.01, 0.001, 1.05), "RW-0.03": (0.03, 0.002, 1.8),
    "RW3-0.06": (0.06, 0.02, None), "RW4-0.2": (0.2, 0.1, 112), "RW4-0.4": (0.4, 0.1, 118), "RW4-1.0": (1, 0.1, 99),
    "RW4-5.0": (5, 0.15, 108), "RW4-12": (12, 0.2, 170), "RWP015": (0.015, 0.004, None), "RW0": (0.02, 0.0032, None),
} | {
    f"HR{size}-{momentum}": (momentum, 0.2, None)
    for size, momenta in ((12, (12, 25, 50)), (14, (25, 50, 75)), (16, (50, 75, 100)))
    for momentum in momenta
}  # fmt: skip


def wheel_of(settings, name="slew"):
    return scenario(settings, name).believed_wheels[0]


def test_every_model_is_checked_here_and_every_figure_has_a_source():
    assert CATALOG.keys() == SHEETS.keys()
    figures = [(key, figure) for model in CATALOG.values() for key, figure in model.figures.items()]
    assert all(key in UNITS and figure.source and figure.value > 0 for key, figure in figures)
    assert {figure.basis for figure in CATALOG["HR16-50"].figures.values()} == {"second-hand"}


@pytest.mark.parametrize("model", SHEETS)
def test_a_model_has_its_sheet_s_momentum_torque_and_power(model):
    momentum, torque, power = SHEETS[model]
    wheel = wheel_of({"wheel.model": model})
    assert (wheel.inertia * wheel.top_speed, wheel.top_torque) == pytest.approx((momentum, torque))
    drawn = torque * wheel.top_speed + 2 * wheel.resistance * wheel.max_current**2 + wheel.idle_power
    assert power is None or drawn == pytest.approx(power)


def test_other_keys_override_its_figures_in_any_order():
    for settings in (
        {"wheel.model": "RW4-1.0", "wheel.max_torque": 0.05},
        {"wheel.max_torque": 0.05, "wheel.model": "RW4-1.0"},
    ):
        wheel = wheel_of(settings)
        assert (wheel.top_torque, wheel.inertia * wheel.top_speed) == pytest.approx((0.05, 1))
    limited, whole = (
        wheel_of({"wheel": {"model": "RW4-1.0", "max_current": 1}}),
        wheel_of({"wheel.model": "RW4-1.0"}),
    )
    assert (limited.max_current, limited.ke, limited.resistance) == (1, whole.ke, whole.resistance)
    assert wheel_of({"wheel": {"model": "RW3-0.06", "max_speed": 2000}}).inertia == 8.66e-5
    assert wheel_of({"wheel": {"model": "RW4-1.0", "max_speed": 2000}}).top_torque == pytest.approx(0.1)


def test_a_model_replaces_the_wheel_of_the_scenario_below_it():
    wheel = wheel_of({"wheel.model": "RW3-0.06"}, "cubesat-nadir")
    assert (wheel.inertia * wheel.top_speed, wheel.top_torque) == pytest.approx((0.06, 0.02))


def test_each_wheel_may_have_its_own_model_and_a_stored_scenario_keeps_them():
    entries = [
        {"axis": [1, 0, 0], "model": "RW4-0.2"},
        {"axis": [0, 1, 0]},
        {"axis": [0, 0, 1], "max_current": 1},
    ]
    loaded = scenario({"spacecraft.inertia": [1, 1, 1], "wheel.model": "RW4-1.0", "wheels": entries})
    assert [wheel.inertia * wheel.top_speed for wheel in loaded.believed_wheels] == pytest.approx([0.2, 1, 1])
    assert [dict(each) for each in loaded.changed().believed_wheels] == [
        dict(each) for each in loaded.believed_wheels
    ]


def test_the_summary_names_what_is_assumed_and_what_is_second_hand():
    def notes(wheel):
        return " ".join(hil.simulate("slew", {"wheel": wheel, "duration": 0.1}).summary["notes"])

    assumed = notes({"model": "RW4-1.0"})
    assert (
        f"assumed: max_speed = {5000 * math.tau / 60:.4g} rad/s, inertia" in assumed
        and "second-hand" not in assumed
    )
    assert all(key in assumed for key in ("resistance", "back_emf", "coulomb_friction = 0 N·m"))
    assert "max_speed" not in notes({"model": "RW4-1.0", "max_speed": 500})
    assert "second-hand, and not checked against the maker: max_speed, max_torque, inertia" in notes(
        {"model": "RW0"}
    )


def test_a_real_wheel_takes_nothing_that_is_assumed():
    with pytest.raises(
        hil.InputError,
        match=r"give its inertia, resistance, max_speed, back_emf \(or kv\); `wheelbench probe`",
    ):
        scenario({"wheel": {"model": "RW4-1.0", "driver": "nsp", "link": NO_PORT}})


def test_a_model_tells_the_family():
    assert wheel_of({"wheel": {"model": "RW3-0.06", "driver": "nsp"}}).family == "rw3"


@pytest.mark.parametrize(
    ("key", "model", "cause"),
    [("wheel", "RW4-1,0", "RW4-0.4, RW4-1.0"), ("truth.wheel", "RW0", "truth")],
)
def test_a_model_that_cannot_be_used_is_refused(key, model, cause):
    with pytest.raises(hil.InputError, match=cause):
        scenario({f"{key}.model": model})


def test_the_command_lists_them_with_their_sources(cli):
    listed = cli("wheels").stdout
    assert all(model in listed for model in CATALOG) and "5000 ?" in listed and "5252 *" in listed
    assert "RW4-1.0-Datasheet-v3.1.pdf; 99 W under torque" in cli("wheels", "RW4-1.0").stdout
    (wheel,) = json_of(cli("wheels", "HR12-25", "--json"))["wheels"]
    assert (
        wheel["figures"]["static_imbalance"]["value"] == pytest.approx(2.4e-6)
        and "back_emf" in wheel["assumed"]
    )
    assert cli("wheels", "RW9").returncode == 2


def test_a_lower_speed_holds_less_momentum_where_the_rotor_is_known_and_else_leaves_it_assumed():
    wheel = wheel_of({"wheel": {"model": "HR16-50", "max_speed": "3000 rpm"}})
    assert wheel.inertia * wheel.top_speed == pytest.approx(25)
    real = {
        "model": "RW4-1.0",
        "driver": "nsp",
        "link": NO_PORT,
        "max_speed": 150,
        "back_emf": 0.024,
        "resistance": 1,
    }
    with pytest.raises(hil.InputError, match="give its inertia;"):
        scenario({"wheel": real})


def test_a_model_that_nsp_cannot_drive_is_refused():
    with pytest.raises(hil.InputError, match="is not an RW3 or an RW4"):
        scenario({"wheel": {"model": "RW-0.01", "driver": "nsp", "link": "emulated:serial"}})


def test_a_campaign_over_models_names_what_each_one_assumes(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(
        'duration = 0.1\n[[vary]]\nkey = "wheel.model"\nvalues = ["RW4-1.0", "RW0"]'
    )
    result = cli("campaign", "mine.toml", "--jobs=1")
    assert (
        '"RW4-1.0": its sources do not' in result.stderr and '"RW0": these are second-hand' in result.stderr
    )

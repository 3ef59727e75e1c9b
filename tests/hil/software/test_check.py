import math

import pytest

from hil.scenario import loading
from hil.tools.software_check import check as checking
from tests.hil.software.flying import (
    CUBESAT,
    NO_WHEELS,
    PROGRAMS,
    TORQUERS,
    fly,
    parameters,
    python,
    warned,
    write_scenario,
)
from tests.support import json_of

# In the order of programs/mistakes.h, each with the kind that it must be named as.
MISTAKES = {
    "sound": None,
    "torque_sign": "torque_sign",
    "order": "quaternion_order",
    "order_of_both": "quaternion_order",
    "conjugate": "quaternion_conjugate",
    "conjugate_of_both": "quaternion_conjugate",
    "gyro_swapped": "axes_swapped",
    "gyro_mirrored": "axes_swapped",
    "wheels_swapped": "axes_swapped",
    "degrees": "rate_unit",
    "radians_twice": "rate_unit",
    "dipole_sign": "dipole_sign",
    "clock": "not_repeatable",
}
FILTERED = {"software.python": "filtered:Filtered", "software.folder": str(PROGRAMS)}
# Each start of a Python class takes a fifth of a second, so it gets one mistake of each kind.
CASES = [(name, mistake) for name in ("plain", "single") for mistake in MISTAKES]
CASES += [
    ("filtered", mistake)
    for mistake in {kind: mistake for mistake, kind in reversed(MISTAKES.items())}.values()
]


@pytest.fixture
def checked(monkeypatch):
    def check(*settings, waits=False):
        if not waits:
            monkeypatch.setattr(checking, "_APART", 0.0)
        return checking.check(
            loading.load(loading.stack(CUBESAT, None, [item for each in settings for item in each.items()]))
        )

    return check


def planted(built, name, mistake):
    return (FILTERED if name == "filtered" else built(name)) | parameters(mistake=[*MISTAKES].index(mistake))


@pytest.mark.parametrize("name", ["plain", "single", "filtered"])
def test_each_sound_controller_flies(built, name):
    run = fly(planted(built, name, "sound"), TORQUERS, duration=120)
    assert run.summary["passed"] and not warned(run) and run["angle_error"][-1] < 3e-3


@pytest.mark.parametrize(("name", "mistake"), CASES)
def test_each_planted_mistake_is_named_and_no_other(checked, built, name, mistake):
    found = checked(planted(built, name, mistake), TORQUERS, waits=mistake == "clock")
    assert [*found.mistakes] == [MISTAKES[mistake]] * (mistake != "sound")


@pytest.mark.parametrize("mistake", ["sound", "torque_sign", "conjugate", "degrees"])
def test_one_axis_is_checked_about_z(checked, built, mistake):
    one_axis = {"spacecraft.inertia": 0.1, "wheels": [], "initial.angle": 0.1}
    assert [*checked(planted(built, "plain", mistake), one_axis).mistakes] == [MISTAKES[mistake]] * (
        mistake != "sound"
    )


def test_it_says_which_axes_are_swapped(checked, built):
    message = checked(planted(built, "plain", "gyro_swapped")).mistakes["axes_swapped"]
    assert (
        "A rate about x is answered about y, and one about y is answered about x" in message
        and "`rate`" in message
    )


def test_a_dead_band_is_a_note(checked, built):
    [note] = checked(planted(built, "single", "sound")).notes
    assert "dead band" in note and 0.005 < float(note.partition("error of ")[2].partition("°")[0]) < 0.05
    assert not checked(planted(built, "plain", "sound")).notes


@pytest.mark.parametrize(
    ("law", "mistakes", "note"),
    [
        ("0.01 * sensors.attitude[1:] + 0.035 * sensors.rate", [], "ignores `target`"),
        ("-0.01 * sensors.attitude[1:] + 0.035 * sensors.rate", ["quaternion_conjugate"], "ignores `target`"),
        ("0.01 * sensors.attitude[1:] + 0.4 * sensors.rate", [], "Could not tell the unit"),
        ("-0.035 * sensors.rate", ["torque_sign"], "Could not tell how it reads the attitude"),
        ("np.zeros(3)", [], "Could not tell anything"),
    ],
)
def test_it_says_what_it_cannot_tell(checked, tmp_path, law, mistakes, note):
    found = checked(
        python(tmp_path, f"out.wheel = 0.75 * self.config.wheel_axis @ ({law})"), {"controller.rate": 1}
    )
    assert [*found.mistakes] == mistakes and any(note in each for each in found.notes)


@pytest.mark.parametrize("mistake", ["sound", "dipole_sign"])
def test_software_with_no_wheels_has_its_dipole_checked(checked, built, mistake):
    found = checked(planted(built, "plain", mistake), TORQUERS, NO_WHEELS)
    assert [*found.mistakes] == [mistake] * (
        mistake != "sound"
    ) and "anything of its pointing" in found.notes[0]


@pytest.mark.parametrize(
    ("dipole", "mistakes"),
    [
        ("np.cross(sensors.rate, sensors.field)", []),
        ("np.cross(sensors.rate, sensors.field) * [1, -1, 1]", ["dipole_sign"]),
        ("np.cross(sensors.rate, sensors.field[[1, 0, 2]])", ["axes_swapped"]),
        ("np.cross(sensors.rate[[0, 2, 1]], sensors.field)", ["axes_swapped"]),
    ],
)
def test_a_reversed_coil_is_told_from_swapped_axes(checked, tmp_path, dipole, mistakes):
    found = checked(
        python(tmp_path, f"out.dipole = 1e5 * {dipole}"), TORQUERS, NO_WHEELS, {"controller.rate": 1}
    )
    assert [*found.mistakes] == mistakes


def test_the_command_gives_its_findings_and_a_failed_run_points_to_it(cli, built, tmp_path):
    path = write_scenario(tmp_path / "mine.toml", planted(built, "plain", "torque_sign"), {"strict": True})
    result = cli("software", "check", path, "--json")
    [finding] = json_of(result)["findings"]
    assert (result.returncode, finding["kind"]) == (1, "torque_sign") and "change its sign" in finding[
        "message"
    ]
    failed = cli("run", path)
    assert failed.returncode == 1 and "`wheelbench software check" in failed.stdout
    sound = cli("software", "check", path, "--set=software.parameters.mistake=0")
    assert (sound.returncode, sound.stdout.split("  ")[0]) == (0, "FOUND NO MISTAKE")
    ratio = float(sound.stdout.partition("damping ratio of ")[2].split()[0].rstrip("."))
    mean_inverse = sum(1 / each for each in (0.10, 0.12, 0.05)) / 3
    assert ratio == pytest.approx(0.035 / 2 * math.sqrt(4 / 3 * mean_inverse / 0.005), rel=0.05)

    assert cli("software", "check", "slew").returncode == 2
    missing = cli("software", "check", path, '--set=software.command=["./none"]', "--json")
    assert missing.returncode == 1 and "not_started" in json_of(missing)["error"]

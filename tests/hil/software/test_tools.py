"""`tune`, `replay`, campaigns and pytest, with outside software."""

import math
import shutil

import numpy as np
import pytest

from tests.hil.software.flying import NO_WHEELS, parameters, python, write_scenario
from tests.manual import shell
from tests.support import json_of

IN_A_PROCESS = {"timeout": 100}  # this one has too many threads to fork
ONE_AXIS = {"spacecraft.inertia": 0.1, "wheels": [], "initial.angle": 0.5}
VARIED = {
    "duration": 60,
    "vary": [{"key": "software.parameters.max_rate", "uniform": [0.002, 0.02]}],
    "expect": [{"result": "final.angle_error", "max": 0.01}],
}


def closed_form(kp, kd, ki, delay):
    """Returns the margins of (kp + kd·s + ki/s)·exp(-s·delay)/s²: of gain, of phase, and the crossover."""
    w = np.geomspace(1e-3, 2 / delay, 200_000)
    loop = (kp + kd * 1j * w + ki / (1j * w)) * np.exp(-1j * w * delay) / -(w**2)
    opposed = loop[np.flatnonzero(np.diff(loop.imag > 0))].real
    crossing = np.flatnonzero(np.diff(abs(loop) > 1))[-1]
    return min(-1 / opposed, key=lambda gain: abs(math.log(gain))), np.angle(-loop[crossing]), w[crossing]


@pytest.mark.parametrize(
    ("gains", "rate", "delay", "more"),
    [
        ({"kp": 0.25, "kd": 0.7}, 10, 0.2, {}),
        ({"kp": 4, "kd": 2.8, "late": 5}, 100, 0.013, ONE_AXIS),
        ({"kp": 0.0025, "kd": 0.1, "late": 2}, 2, 0.0, ONE_AXIS | {"sensor.angle_noise": 1e-3}),
        ({"kp": 1, "kd": 0.5, "single": 1}, 20, 0.25, ONE_AXIS | {"wheel.coulomb_friction": 1e-4}),
        ({"kp": 9, "kd": 4.2, "single": 1, "late": 1}, 100, 0.02, ONE_AXIS),
        ({"kp": 0.09, "kd": 0.42, "ki": 0.0027}, 10, 0.0, ONE_AXIS),
        ({"kp": 1, "kd": 1.8, "ki": 0.5}, 50, 0.05, ONE_AXIS),
        (
            {"kp": 1, "kd": 2},
            20,
            0.1,
            {"spacecraft.inertia": 33.1, "wheel": {}} | {"wheels": [], "initial.angle": 0.5},
        ),
    ],
)
def test_measured_margins_are_those_of_the_closed_form(cli, built, tmp_path, gains, rate, delay, more):
    settings = (
        built("delayed") | parameters(**gains) | {"controller.rate": rate, "sensor.delay": delay} | more
    )
    result = cli("tune", write_scenario(tmp_path / "mine.toml", settings), "--json", "--out=out")
    found = json_of(result)
    gain, phase, crossover = closed_form(
        gains["kp"], gains["kd"], gains.get("ki", 0), delay + (gains.get("late", 0) + 0.5) / rate
    )
    assert result.returncode == 0 and found["stable"] and (tmp_path / "out/tune.html").exists()
    for axis in (found, *found["axes"]):
        assert axis["phase_margin"] == pytest.approx(phase, abs=math.radians(1))
        assert (axis["gain_margin"], axis["crossover"]) == pytest.approx((gain, crossover), rel=0.02)
    assert bool(found["warnings"]) == (phase < math.radians(45) or 0.5 < gain < 2)


@pytest.mark.parametrize(
    "gains",
    [
        {"kp": -1, "kd": -2},
        {"kp": 0.25, "kd": 0.7, "ki": -1e-3},
        {"kp": 1, "kd": 0.04},
        {"kp": 1, "kd": 2, "late": 8},
        {"kp": 1, "kd": 2, "switches": 1},
        {},
    ],
)
def test_a_loop_with_no_margins_is_given_none(cli, built, tmp_path, gains):
    path = write_scenario(tmp_path / "mine.toml", built("delayed"), parameters(**gains), ONE_AXIS)
    result = cli("tune", path, "--json")
    found = json_of(result)
    assert result.returncode == 1 and found["stable"] is (False if gains else None) and found["warnings"]
    assert found["gain_margin"] is found["phase_margin"] is found["crossover"] is None


def test_a_voltages_back_emf_stays_closed(cli, tmp_path):
    motor = {
        "wheel": {"resistance": 1, "back_emf": 0.01, "inertia": 1e-3, "max_voltage": 12, "inductance": 0}
    }
    torque = "0.1 * (2 * sensors.attitude[3] + 1.4 * sensors.rate[2])"
    settings = python(tmp_path, f"out.wheel[0] = 0.01 * sensors.wheel_speed[0] + {torque} * 2 / 0.01")
    more = {"software.output": "voltage", "sensor.delay": 0.2}
    found = json_of(
        cli("tune", write_scenario(tmp_path / "mine.toml", settings, ONE_AXIS, motor, more), "--json")
    )
    margins = found["gain_margin"], found["phase_margin"], found["crossover"]
    assert margins == pytest.approx(closed_form(1, 1.4, 0, 0.25), rel=0.02)


def test_tune_refuses_what_it_cannot_measure(cli, built, tmp_path):
    path = write_scenario(tmp_path / "mine.toml", built("plain"))
    assert "does not go with [software]" in cli("tune", path, "--settling-time=10").stderr
    assert (
        "there are none"
        in cli("tune", write_scenario(tmp_path / "none.toml", built("plain"), NO_WHEELS)).stderr
    )
    missing = cli("tune", path, "--set=software.command=['./none']")
    assert missing.returncode == 1 and "not_started" in missing.stderr


@pytest.mark.parametrize(("thinning", "first"), [({}, 37), ({"record.rate": 1}, 40)])
def test_replay_finds_the_first_tick_at_which_two_builds_differ(cli, tmp_path, thinning, first):
    builds = {"old": "1e-3", "new": "1e-3 + 1e-9 * (sensors.t > 3.65)", "broken": "1e-3 / (sensors.t < 2)"}
    for name, torque in builds.items():
        (tmp_path / name).mkdir()
        bound = [{"signal": f"software_{name}", "max": 1}]
        settings = python(tmp_path / name, f"out.wheel[2] = {torque}", [name])
        write_scenario(tmp_path / f"{name}.toml", settings, thinning, {"expect": bound})
    cli("run", "old.toml", "--out=out")
    same, other, broken = (cli("replay", "out", f"--software={name}.toml", "--json") for name in builds)
    assert same.returncode == 0 and json_of(same)["identical"]
    assert (other.returncode, json_of(other)["first_tick"], json_of(other)["first_difference"]) == (
        1,
        first,
        first / 10,
    )
    assert broken.returncode == 1 and "at tick 20 (crashed)" in json_of(broken)["error"]
    assert "has no [software]" in cli("replay", "out", "--software=slew").stderr


def test_a_campaign_varies_a_parameter_and_notices_a_new_build(cli, built, tmp_path):
    from distributed import LocalCluster

    (tmp_path / "build").mkdir()
    shutil.copy(built("starter")["software.command"][0], tmp_path / "build/software")
    (tmp_path / "start.sh").write_text("exec build/software")
    write_scenario(
        tmp_path / "mine.toml", {"software.command": ["sh", "start.sh"]}, parameters(max_rate=0.03), VARIED
    )
    local = cli("campaign", "mine.toml", "--runs=8", "--out=out", "--json", **IN_A_PROCESS)
    found = json_of(local)
    assert 0 < found["passed"] < 8 and "software check" in local.stderr
    assert all(each["settings"]["software.parameters.max_rate"] < 0.012 for each in found["failures"])
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        on_dask = ["--runs=8", "--scheduler", cluster.scheduler_address, "--json"]
        assert cli("campaign", "mine.toml", *on_dask, **IN_A_PROCESS).stdout == local.stdout

    (tmp_path / "notes.txt").write_text("no part of it")
    assert (
        "8 of 9 runs are done" in cli("campaign", "mine.toml", "--runs=9", "--out=out", **IN_A_PROCESS).stderr
    )
    shutil.copy(built("plain")["software.command"][0], tmp_path / "build/software")
    refused = cli("campaign", "mine.toml", "--runs=10", "--out=out", **IN_A_PROCESS)
    assert refused.returncode == 2 and "software changed" in refused.stderr


def test_a_campaign_notices_a_change_to_what_a_class_has_read(cli, tmp_path):
    (tmp_path / "gain.txt").write_text("1")
    write_scenario(
        tmp_path / "mine.toml", python(tmp_path, "pass", start="open('gain.txt').read()"), NO_WHEELS
    )
    assert cli("campaign", "mine.toml", "--runs=2", "--out=out", **IN_A_PROCESS).returncode == 0
    (tmp_path / "gain.txt").write_text("2")
    assert "gain.txt changed" in cli("campaign", "mine.toml", "--runs=3", "--out=out", **IN_A_PROCESS).stderr
    assert (
        "software.link: a campaign"
        in cli("campaign", "mine.toml", "--set=software.link=/dev/null/port").stderr
    )


def test_pytest_flies_it_and_points_to_the_check(built, tmp_path):
    write_scenario(tmp_path / "mine.toml", built("starter"), {"duration": 60, "strict": True})
    (tmp_path / "test_mine.py").write_text(
        "class Idle:\n    def step(self, sensors, out, status):\n        print('idle at', sensors.t)\n"
        "def test_c(fly):\n    fly('mine.toml')\n"
        "def test_idle(fly):\n    fly('mine.toml', {'software.python': 'test_mine:Idle'})\n"
    )
    told = shell("pytest -p no:cacheprovider", tmp_path).stdout
    assert "1 failed, 1 passed" in told and "wheelbench software check" in told and "idle at 60.0" in told

import subprocess
import sys

import numpy as np
import pandas
import pytest

import hil
from hil.api import fly_in_memory
from tests.real_rig import CONSTANTS, NO_PORT, real_scenario
from tests.support import DATA


def test_a_real_link_is_opened_only_when_armed():
    settings = {"wheel": CONSTANTS | {"link": NO_PORT}}
    with pytest.raises(hil.InputError, match="not armed"):
        hil.simulate("slew", settings)
    with pytest.raises(hil.InputError, match="not armed"):
        fly_in_memory(real_scenario())
    with pytest.raises(hil.DeviceError, match=NO_PORT):
        hil.simulate("slew", settings, arm=True)


def test_the_plant_needs_no_arming():
    assert hil.simulate({"duration": 0.1}).summary["passed"]


def test_a_saved_run_loads_whole_and_is_what_the_command_records(cli, tmp_path):
    flags = ["--set=record.columns=['power', 'euler']"]
    run = hil.simulate("wheel-failure", {"record.columns": ["power", "euler"]})
    assert run.save(tmp_path / "saved") == tmp_path / "saved/run.mcap"
    cli("run", "wheel-failure", *flags, "--out=flown")
    for loaded in (hil.load(tmp_path / "saved"), hil.load(str(tmp_path / "flown/run.mcap"))):
        assert list(loaded) == list(run) and loaded.summary == run.summary
        assert all(np.array_equal(loaded[name], run[name]) for name in run)
    assert [cli(*command).returncode for command in (["report", "saved"], ["replay", "saved"])] == [0, 2]
    kept = (tmp_path / "flown/run.mcap").read_bytes()
    with pytest.raises(Exception, match="already holds"):
        run.save(tmp_path / "flown")
    assert (tmp_path / "flown/run.mcap").read_bytes() == kept


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_recording_of_any_format_loads_and_can_be_saved_again(tmp_path, version):
    run = hil.load(DATA / f"format-{version}")
    exported = pandas.read_csv(DATA / f"format-{version}/rows.csv", float_precision="round_trip")
    pandas.testing.assert_frame_equal(run.to_pandas(), exported, check_exact=True)
    again = hil.load(run.save(tmp_path))
    assert again.summary == run.summary and again.to_pandas().equals(run.to_pandas())
    assert [run.units[name] for name in ("t", "rate_x", "voltage_1", "qw", "mode")] == [
        "s",
        "rad/s",
        "V",
        "",
        "",
    ]


def test_a_damaged_recording_loads_with_a_warning_and_never_passes(tmp_path):
    path = hil.simulate("slew").save(tmp_path)
    path.write_bytes(path.read_bytes()[:200_000])
    with pytest.warns(UserWarning, match="is not whole"):
        run = hil.load(path)
    assert 0 < len(run["t"]) < 6001 and not run.summary["passed"]
    with pytest.raises(hil.InputError, match="cannot be read"):
        hil.load(tmp_path / "none")


def test_only_to_pandas_needs_pandas(tmp_path):
    program = (
        "import sys; sys.modules['pandas'] = None; import hil; hil.load(hil.simulate().save('a')).to_pandas()"
    )
    result = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert result.stderr.endswith("ImportError: to_pandas needs pandas: pip install pandas\n")

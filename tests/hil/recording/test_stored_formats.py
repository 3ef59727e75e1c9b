"""What users stored must go on opening. The samples are never made again: a new format gets a new folder."""

import numpy as np
import pytest

import hil
from hil.recording import format
from hil.recording.export import write_csv
from hil.recording.reader import Recording
from hil.report.flight import from_recording, write_report
from hil.tools.replay import replay
from tests.support import DATA

pytestmark = pytest.mark.parametrize(
    "folder", [DATA / f"format-{n}" for n in range(1, format.VERSION + 1)], ids=lambda path: path.name
)


def test_a_recording_opens_whole(folder, tmp_path):
    recording = Recording(folder)
    write_csv(recording, tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_text() == (folder / "rows.csv").read_text() and not recording.damage
    write_report([from_recording(recording)], tmp_path / "report.html")
    assert "wheel 2: driver fault" in (tmp_path / "report.html").read_text()


def test_its_replay_agrees_and_would_notice_another_gain(folder):
    for path in folder.glob("*.mcap"):
        recording = Recording(path)
        found = replay(recording, recording.scenario)
        assert found.passed and found.ticks == recording.summary["ticks"] > 25
        assert max(found.largest.values()) < 1e-10
        assert not replay(recording, recording.scenario.changed(controller={"k1": 2.9})).agrees


def test_the_present_format_keeps_every_field_of_the_old(folder, cli, tmp_path):
    def fields(value, path=()):
        inner = (
            value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
        )
        return {path}.union(*(fields(item, (*path, key)) for key, item in inner))

    cli("run", folder / "scenario.toml", "--rig", folder / "rig.toml", "--out", "now")
    then, now = Recording(folder), Recording(tmp_path / "now")
    assert fields(then.summary) <= fields(now.summary) and then.columns == now.columns
    assert fields(list(then.controls())) <= fields(list(now.controls()))


def test_a_scenario_and_rig_file_mean_what_they_meant(folder):
    run = hil.simulate(folder / "scenario.toml", rig=folder / "rig.toml")
    then = np.genfromtxt(folder / "rows.csv", delimiter=",", names=True)
    assert run.summary["passed"]
    for column in then.dtype.names[:-1]:
        np.testing.assert_allclose(run[column], then[column], atol=1e-6)

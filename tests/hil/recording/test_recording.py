import csv
import json
import os
import resource
import signal
import time

import numpy as np
import pytest
from mcap.reader import make_reader

import hil
from firmware_iface.common import processes
from hil.flight.clock import clock_for
from hil.flight.loop import _MOST_TICKS_PER_BLOCK, Flight
from hil.flight.recorded import fly_recorded
from hil.recording import format
from hil.recording.reader import Recording
from hil.system.errors import OutputError
from hil.system.thinning import Thinned, Trace
from tests.support import children_of, flown_rows, has_ended, json_of, scenario, start, wait_for, wheelbench

SETTINGS = [
    "--set",
    "duration=70",
    "--set",
    "sensor.rate_noise=1e-4",
    "--set",
    'commands=[{at=65, do="safe"}]',
]


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    assert _MOST_TICKS_PER_BLOCK < 6500, "the command must fall in the second block"
    folder = tmp_path_factory.mktemp("flown")
    result = wheelbench("run", *SETTINGS, "--out", "a", "--csv", "a.csv", "--json", cwd=folder)
    assert result.returncode == 0
    return folder, json_of(result)


def test_the_csv_and_the_summary_are_those_of_simulate_to_the_bit(flown):
    folder, summary = flown
    run = hil.simulate(
        "slew", {"duration": 70, "sensor.rate_noise": 1e-4, "commands": [{"at": 65, "do": "safe"}]}
    )
    with (folder / "a.csv").open() as file:
        header, *rows = csv.reader(file)
    assert header == [
        "t",
        "angle_error",
        "rate",
        "wheel_speed",
        "voltage",
        "current",
        "thruster_torque",
        "mode",
    ]
    for name, values in zip(header, zip(*rows)):
        assert [value if name == "mode" else float(value) for value in values] == run[name].tolist()
    assert summary == run.summary


def test_the_same_run_gives_the_same_bytes_on_one_core(flown, cli, tmp_path):
    one_core = [min(os.sched_getaffinity(0))]
    cli("run", *SETTINGS, "--out", "b", preexec_fn=lambda: os.sched_setaffinity(0, one_core))
    assert (tmp_path / "b/run.mcap").read_bytes() == (flown[0] / "a/run.mcap").read_bytes()


def test_the_mcap_library_reads_it_by_its_index(flown):
    with (flown[0] / "a/run.mcap").open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        assert reader.get_summary().statistics.message_count == 2 * 7001 + 2
        header = next(reader.iter_metadata()).metadata
        messages = [found for found in reader.iter_messages() if found[2].log_time == 65 * 10**9]
    assert (header["format"], json.loads(header["scenario"])["wheel"]["resistance"]) == ("3", 0.0353)
    for schema, channel, message in messages:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        held, listed = json.loads(message.data).keys(), json.loads(schema.data)["properties"].keys()
        assert (
            held == listed if channel.topic == "/telemetry" else held <= listed
        )  # others have optional fields
    control = next(
        json.loads(message.data) for _, channel, message in messages if channel.topic == "/controller"
    )
    assert (control["commands"][0]["do"], control["actuators"]["voltages"]) == ("safe", [None])


def test_a_file_cut_anywhere_gives_a_prefix_and_is_not_passed(flown, tmp_path):
    data = (flown[0] / "a/run.mcap").read_bytes()
    counts = []
    for size in np.linspace(5000, len(data) - 200_000, 12).astype(int):
        (tmp_path / "run.mcap").write_bytes(data[:size])
        recording = Recording(tmp_path)
        t = np.concatenate([[], *(block[:, 0] for block in recording.blocks())])
        assert t.tolist() == [tick / 100 for tick in range(len(t))]
        assert recording.damage and not recording.summary["passed"]
        counts.append(len(t))
    assert counts == sorted(counts) and counts[-1] > 2000


def test_a_damaged_chunk_is_left_out_with_a_warning(flown, cli, tmp_path):
    data = bytearray((flown[0] / "a/run.mcap").read_bytes())
    data[20_000:20_010] = bytes(10)
    (tmp_path / "run.mcap").write_bytes(data)
    result = cli("export", "run.mcap", "--csv", "out.csv", "--json")
    assert "damaged" in result.stderr
    assert 0 < json_of(result)["rows"] < 7001


def test_kill_9_of_everything_loses_at_most_a_second(tmp_path):
    process = start("run", "--realtime", "--out", "a", cwd=tmp_path)
    seen = wait_for(lambda: flown_rows(tmp_path / "a"))
    time.sleep(2.5)
    for pid in [*children_of(process), process.pid]:
        os.kill(pid, signal.SIGKILL)
    process.communicate()
    assert Recording(tmp_path / "a").summary["final"]["t"] >= seen / 100 + 1.5
    assert wheelbench("report", "a", cwd=tmp_path).returncode == 0
    assert "INCOMPLETE" in (tmp_path / "a/report.html").read_text()


STALLING_LAW = """
import os, time
class Law:
    ticks = 0
    def step(self, error, rate, dt, limited):
        while os.path.exists(f"stall-{self.ticks}"):
            time.sleep(0.01)
        self.ticks += 1
        return 100 * error[2] + 200 * rate[2]
"""
STALLING = ["run", "--set", "controller.law=stalling:Law", "--set", "duration=90"]
STALLING += ["--set", 'commands=[{at=41, do="point", angle=0.1}]']


def stalled(folder, out, *ticks):
    """Starts a simulation that stands still at each of those ticks, until its file is removed."""
    (folder / "stalling.py").write_text(STALLING_LAW)
    for tick in ticks:
        (folder / f"stall-{tick}").touch()
    return start(*STALLING, "--out", out, cwd=folder)


def test_a_slow_simulation_is_written_as_it_goes_and_ends_with_the_same_bytes(tmp_path):
    process = stalled(tmp_path, "slow", 4200, 5500)
    for tick in (4200, 5500):
        wait_for(lambda tick=tick: flown_rows(tmp_path / "slow") == tick)
        (tmp_path / f"stall-{tick}").unlink()
    process.communicate()
    stalled(tmp_path, "quick").communicate()
    assert flown_rows(tmp_path / "slow") == 9001
    assert (tmp_path / "slow/run.mcap").read_bytes() == (tmp_path / "quick/run.mcap").read_bytes()


def test_kill_9_of_a_slow_simulation_leaves_each_tick_and_event_once(tmp_path):
    process = stalled(tmp_path, "a", 4200)
    wait_for(lambda: flown_rows(tmp_path / "a") == 4200)
    process.kill()
    process.communicate()  # the writer shares its standard error, so this waits for that too
    with (tmp_path / "a/run.mcap").open("rb") as file:
        messages = [*make_reader(file, validate_crcs=True).iter_messages()]
    for topic, ticks in (("/telemetry", range(4200)), ("/controller", range(4200)), ("/events", [4100])):
        times = [message.log_time for _, channel, message in messages if channel.topic == topic]
        assert times == [tick * 10**7 for tick in ticks]


def test_a_helper_that_was_started_ahead_goes_with_a_refusal():
    with pytest.raises(hil.InputError), processes.running(format.WRITER) as writer:
        raise hil.InputError
    assert has_ended(writer.pid)


def test_a_recording_that_cannot_be_opened_is_refused_before_any_tick(tmp_path):
    (tmp_path / "run.mcap").write_text("mine")
    flight = Flight(loaded := scenario(), clock_for(loaded))
    with pytest.raises(OutputError, match=r"run\.mcap: cannot be written: file exists"):
        fly_recorded(flight, tmp_path, begun=pytest.fail)
    assert (tmp_path / "run.mcap").read_text() == "mine"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_ends_the_run_in_order(tmp_path, number):
    process = start("run", "--set", "duration=1e6", "--out", "a", "--json", cwd=tmp_path)
    wait_for(lambda: (tmp_path / "a/run.mcap").exists())
    process.send_signal(number)
    summary = json.loads(process.communicate()[0])
    assert process.returncode == 128 + number
    assert not summary["passed"] and number.name in summary["failures"][0]
    assert Recording(tmp_path / "a").summary == summary


def test_a_full_disk_stops_the_run_and_keeps_what_was_written(cli, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_000, 1_500_000))

    result = cli("run", "--set", "duration=1e6", "--out", "a", preexec_fn=limit)
    assert result.returncode == 2
    assert "run.mcap: cannot be written: file too large" in result.stderr
    assert flown_rows(tmp_path / "a") > 2000


def test_nothing_of_the_users_is_overwritten(flown, cli, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    recording = flown[0] / "a/run.mcap"
    before = recording.read_bytes()
    for arguments in [
        ("run", "--out", recording.parent),
        ("run", "--out", "notes.txt/inside"),
        ("run", "--csv", "notes.txt"),
        ("export", recording, "--csv", recording),
        ("report", recording, "--out", "notes.txt"),
        ("export", "notes.txt", "--csv", "out.csv"),
    ]:
        assert cli(*arguments).returncode == 2
    assert (recording.read_bytes(), (tmp_path / "notes.txt").read_text()) == (before, "mine")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_thinning_keeps_every_lone_peak_and_both_ends():
    t = np.arange(1_000_000) / 100
    values = np.sin(t)
    spikes = np.arange(1234, len(t), 49_999)
    values[spikes] = 5 * (-1) ** np.arange(len(spikes))
    thinned = Thinned()
    for part in np.array_split(np.arange(len(t)), 300):
        thinned.extend(t[part], values[part])
    kept_t, kept = thinned.points()
    assert len(kept) <= 8010 and (kept_t[0], kept_t[-1]) == (0, t[-1])
    assert kept_t[np.abs(kept) == 5].tolist() == t[spikes].tolist()


def test_a_trace_keeps_every_lone_peak_in_few_points():
    t, values = np.arange(300_000) / 100, np.zeros(300_000)
    peaks = [0, 5999, 77_777, 150_001, 299_999]
    values[peaks] = [1, -2, 3, -4, 5]
    trace = Trace(250)
    for part in np.array_split(np.arange(len(t)), 47):
        trace.extend(t[part], values[part])
    times, kept = trace.points()
    assert times[kept != 0].tolist() == t[peaks].tolist() and len(times) < 1100


def test_thinning_does_not_depend_on_the_blocks_and_keeps_a_gap():
    t = np.arange(200_000) / 100
    values = np.random.default_rng(1).normal(size=len(t)).round(1)
    values[77_777] = np.nan
    found = []
    for blocks in (1, 37):
        thinned = Thinned()
        for part in np.array_split(np.arange(len(t)), blocks):
            thinned.extend(t[part], values[part])
        found.append(thinned.points())
    np.testing.assert_array_equal(*found)
    kept_t, kept = found[0]
    assert kept_t[np.isnan(kept)].tolist() == [777.77]

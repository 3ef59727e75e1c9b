import pytest

from controller.commands import Command
from hil.flight.clock import FreeRunning
from hil.flight.loop import EndOfFlight, Flight
from hil.flight.recorded import fly_recorded
from hil.recording.reader import Recording
from hil.recording.snapshot import write_snapshot
from plant.faults import Fault
from tests.support import json_of, scenario


@pytest.mark.parametrize(
    ("arguments", "rows", "change"),
    [
        (["--set=record.rate=1", "--set=sensor.angle_noise=1e-4"], 61, "controller.k2=201"),
        (["cubesat-day", "--set=duration=700", "--set=expect=[]"], 36, "magnetorquers.max_dipole=0.399"),
        (["deorbit", "--set=duration=120", "--set=record.rate=0.1"], 13, "orbit.i=1"),
    ],
)
def test_a_thinned_simulation_is_flown_again_and_a_change_is_noticed(cli, arguments, rows, change):
    cli("run", *arguments, "--out=a")
    again = cli("replay", "a", "--json")
    assert again.returncode == 0 and "flown again" in again.stderr
    assert json_of(again)["identical"] and json_of(again)["ticks"] == rows
    changed = cli("replay", "a", "--json", f"--set={change}")
    assert changed.returncode == 1 and json_of(changed)["first_difference"] is not None


def test_a_difference_between_the_kept_ticks_is_seen_though_their_commands_agree(cli):
    commands = (
        'commands=[{at=0, do="voltage", voltage=0}, {at=0.2, do="voltage", voltage=1}, {at=0.5, do="safe"}]'
    )
    cli("run", "--set=record.rate=1", "--set=duration=3", f"--set={commands}", "--out=a")
    changed = json_of(cli("replay", "a", "--json", "--set=commands.2.voltage=1.1"))
    assert changed["first_difference"] == 1 and changed["largest_difference"] == 0


def test_a_flight_that_ends_sooner_differs(cli):
    cli("run", "--set=record.rate=1", "--set=duration=5", "--out=a")
    assert json_of(cli("replay", "a", "--json", "--set=duration=3"))["first_difference"] == 4


def test_a_thinned_recording_with_a_link_is_refused(cli):
    cli("run", "--link=emulated:can", "--set=record.rate=1", "--set=duration=0.3", "--out=a")
    result = cli("replay", "a")
    assert result.returncode == 2 and "record.rate" in result.stderr and "link" in result.stderr


class Punctual(FreeRunning):
    """Real time on a computer that is never late."""

    paced, room = True, 1


class Stalling(Punctual):
    def wait_for(self, tick, last, stopping):
        return tick + (tick == 50)

    def timing(self):
        return {"missed": 1, "longest_stall": 0.01, "first_missed_at": 0.5}


class Operator:
    def __init__(self, flight):
        self.flight = flight

    def commands(self):
        tick = round(self.flight.t * 100)
        if tick == 233:
            self.flight.inject(Fault(kind="friction_rise", torque=0.01, duration=1))
        if tick == 420:
            raise EndOfFlight
        return [Command(do="point", angle=0.123456789)] * (tick == 137)

    def hear(self, event): ...
    def answered(self, events): ...
    def watch(self, block): ...


def operated(folder, clock):
    settings = {"record.rate": 1, "duration": 1e6, "commands": [{"at": 0.55, "do": "gains", "k1": 90}]}
    flight = Flight(scenario(settings), clock)
    flight.results.operator = Operator(flight)
    return fly_recorded(flight, folder)[0]


def test_an_operators_commands_and_faults_between_the_kept_ticks_are_flown_again(cli, tmp_path):
    summary = operated(tmp_path / "a", Punctual())
    assert [event["kind"] for event in summary["events"]] == ["command", "command", "fault"]
    write_snapshot(Recording(tmp_path / "a"), tmp_path / "download.mcap")
    for run in ("a", "download.mcap"):
        again = json_of(cli("replay", run, "--json"))
        assert again["identical"] and again["ticks"] == 5


def test_missed_ticks_are_named_and_not_taken_for_a_difference(cli, tmp_path):
    operated(tmp_path / "a", Stalling())
    result = cli("replay", "a")
    assert result.returncode == 2 and "missed 1" in result.stderr


def test_a_damaged_one_never_passes(cli, tmp_path):
    cli("run", "--set=record.rate=10", "--set=duration=300", "--out=a")
    path = tmp_path / "a" / "run.mcap"
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 0xFF
    path.write_bytes(data)
    result = cli("replay", "a", "--json")
    assert result.returncode == 1 and json_of(result)["difference"] is None
    assert json_of(result)["ticks"] + json_of(result)["damage"]["missing_rows"] == 3001


def test_a_maneuver_in_real_time_is_flown_again_by_the_burns_that_it_was_sent(cli, tmp_path):
    loaded = scenario({"record.rate": 0.1, "duration": 60, "expect": []}, "deorbit")
    fly_recorded(Flight(loaded, Punctual()), tmp_path / "a")
    assert json_of(cli("replay", "a", "--json"))["identical"]

import re
import tomllib

import pytest

from hil.cli import app
from hil.cli.help import COMMANDS
from tests.support import json_of


def test_help_lists_every_command_and_cuts_nothing_off(cli):
    names = {command.callback.__name__ for command in app.registered_commands}
    names |= {group.name for group in app.registered_groups}
    assert names == {name for lines in COMMANDS.values() for name in lines}
    listing = " ".join(cli("--help").stdout.split()[5:])
    assert "..." not in listing and all(
        line in listing for each in COMMANDS.values() for line in each.values()
    )
    for name in names:
        shown = cli(name, "--help")
        assert shown.returncode == 0 and "--help" in shown.stdout and "<str>" not in shown.stdout
    assert re.search(r"(?s)Hardware and real time:.*--arm.*Output:.*--degrees", cli("run", "-h").stdout)


def test_the_terminal_keeps_the_first_releases_lines_unless_asked_for_degrees(cli):
    plain, degrees = (re.sub(" +", " ", cli("run", *flag).stdout) for flag in ([], ["--degrees"]))
    for line in ("Settled to 0.01 rad 14.06 s", "Final error -0.00179 rad", "Peak wheel speed 110.1 rad/s"):
        assert f"\n {line}\n" in plain
    assert "Peak wheel speed 1052 rpm" in degrees and "Peak rate 7.33°/s" in degrees
    assert not re.search(r"\brad\b", degrees)
    assert json_of(cli("run", "--json", "--degrees")) == json_of(cli("run", "--json"))


def test_a_short_file_is_the_same_scenario_as_the_long_one(cli):
    short, long = (cli("scenarios", "three-axis", *flag).stdout for flag in (["--short"], []))
    assert len(short.splitlines()) < 40 < len(long.splitlines())
    assert tomllib.loads(short) == {name: table for name, table in tomllib.loads(long).items() if table}
    assert "--short" in cli("scenarios").stderr
    assert cli("scenarios", "--short").returncode == cli("scenarios", "nope", "--short").returncode == 2


@pytest.fixture
def recorded(cli):
    cli("run", "--out=a", "--set=duration=5")


def test_a_name_that_belies_the_file_is_told_of(cli, recorded):
    assert "x.xlsx holds CSV" in cli("export", "a", "--csv=x.xlsx").stderr
    assert "y.xlsx holds CSV" in cli("run", "--set=duration=1", "--csv=y.xlsx").stderr
    assert "x.pdf holds HTML" in cli("report", "a", "--out=x.pdf").stderr
    assert "warning" not in cli("export", "a", "--csv=X.CSV").stderr + cli("report", "a", "--out=b").stderr


def test_a_replay_tells_of_settings_that_it_cannot_use(cli, recorded):
    assert "--set duration is ignored" in cli("replay", "a", "--set=duration=3").stderr
    assert "cannot change the comparison" in cli("replay", "a", "--set=truth.wheel.inertia=0.04").stderr
    assert "--set" not in cli("replay", "a", "--set=controller.k1=99").stderr

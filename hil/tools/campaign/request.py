"""Checking what a campaign is asked to do, before any run is flown."""

from numbers import Integral

from firmware_iface.common import platforms
from hil.scenario.schema import Scenario
from hil.scenario.variations import distributions, grid_size
from hil.system.errors import InputError
from hil.tools.shares import share_of

_MOST = {"runs": 100_000, "jobs": 512}
_USUAL_RUNS = 100


def sizes(scenario: Scenario, runs: int | None, jobs: int | None) -> tuple[int, int]:
    """Returns the numbers of runs and of processes. Raises InputError if the campaign cannot be flown."""
    if scenario.connections:
        raise InputError(
            f"{next(iter(scenario.connections))}: has a link, and a campaign flies only the plant, in simulation. "
            "Leave the link out of the scenario and the rig file"
        )
    if scenario.software and scenario.software.link:
        raise InputError(
            "software.link: a campaign needs a fresh program for each run, and must know when that has changed. "
            "Give software.command, with a build for this computer or for an emulator"
        )
    for name, count in (("runs", runs), ("jobs", jobs)):
        if count is not None and not (isinstance(count, Integral) and 1 <= count <= _MOST[name]):
            raise InputError(f"{name}: must be a whole number from 1 to {_MOST[name]}, not {count!r:.60}")
    runs = int(runs or grid_size(distributions(scenario)) or _USUAL_RUNS)
    if runs > _MOST["runs"]:
        raise InputError(f"vary: its lists make a grid of over {_MOST['runs']} runs, which is the limit")
    return runs, min(int(jobs or platforms.core_count()), runs)


def pass_rate(typed: str) -> float:
    """Returns the share of the runs that must pass."""
    if not 0 < (share := share_of("--pass-rate", typed)) <= 1:
        raise InputError(f"--pass-rate: must be over 0 and at most 1, such as 0.95 or 95%, not {share:g}")
    return share

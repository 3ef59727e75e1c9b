"""Flying a scenario or a campaign from Python, and loading a recording."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_iface.messages import MODES
from hil.flight.loop import Flight
from hil.flight.results import Comparer
from hil.flight.unrecorded import fly_unrecorded
from hil.rig.hardware import warn_a_program
from hil.scenario import layers, loading
from hil.scenario.columns import Block, unit
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.scenario.summary import Summary, Traces
from hil.system.errors import InputError, WheelbenchError

if TYPE_CHECKING:
    import pandas

MAX_VALUES_IN_MEMORY = 5 * 10**8  # 4 GB

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Source = str | Path | Mapping[str, Any]  # a built-in scenario's name, a TOML file, or a table of keys


def without_our_frames(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Has a failure that the user can mend show the user's own line, and none of our source."""

    @wraps(function)
    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        __tracebackhide__ = True
        try:
            return function(*arguments, **keywords)
        except WheelbenchError as error:
            raise error.with_traceback(None) from None

    return call


class Run(Mapping[str, NDArray[Any]]):
    """A finished run: a numpy array for each column, and the `summary` that `--json` prints."""

    def __init__(self, columns: Sequence[str], rows: Block, summary: Summary) -> None:
        self._columns = tuple(columns)
        self._rows = rows
        self.summary = summary
        self._scenario: Scenario | None = None
        self._traces: Traces = ()

    def __getitem__(self, column: str) -> NDArray[Any]:
        __tracebackhide__ = True
        if column not in self._columns:
            raise KeyError(unknown("column", str(column), self._columns))
        values = self._rows[:, self._columns.index(column)]
        return np.array(MODES)[values.astype(int)] if column == "mode" else values

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        verdict = "; ".join(self.summary["failures"]) or "passed"
        kinds = "".join(f", warns of {warning['kind']}" for warning in self.summary["warnings"])
        return f"<Run {self.summary['name']}: {len(self._rows)} rows, {verdict}{kinds}>"

    @property
    def units(self) -> dict[str, str]:
        """Each column's SI unit, or "" if it has none."""
        return {column: unit(column) for column in self._columns}

    def to_pandas(self) -> "pandas.DataFrame":
        """Returns a copy of the columns, `t` among them, as a DataFrame."""
        __tracebackhide__ = True
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(dict(self))

    @without_our_frames
    def save(self, folder: str | PathLike[str]) -> Path:
        """Writes a recording into a folder that has none, and returns its path. `replay` cannot use it."""
        from hil.recording.saving import save

        if not self._scenario:
            raise InputError("only a run that was flown or loaded can be saved")
        return save(Path(folder), self._scenario, self._rows, self.summary, self._traces)


def _run_of(scenario: Scenario, rows: Block, summary: Summary, traces: Traces) -> Run:
    run = Run(scenario.columns, rows, summary)
    run._scenario, run._traces = scenario, traces
    return run


@without_our_frames
def simulate(
    scenario: Source = "slew",
    settings: Mapping[str, Any] | None = None,
    *,
    rig: str | Path | None = None,
    arm: bool = False,
) -> Run:
    """Flies a built-in scenario, a TOML file or a table of keys, with `rig` and then `settings` on top.

    Nothing is written. Raises InputError for bad input; a run that fails says so in its summary.
    A scenario with a link runs in real time, and a real link needs `arm`.
    """
    stacked = loading.stack(scenario, rig, (settings or {}).items(), "settings")
    return fly_in_memory(loading.load(stacked + layers.from_options("", arm=arm)), arm)


def fly_in_memory(scenario: Scenario, arm: bool = False, against: Comparer | None = None) -> Run:
    if scenario.rig_kind == "real" and not arm:
        raise InputError("this scenario would move a real wheel, and it is not armed: pass arm=True")
    most_rows = scenario.last_tick // scenario.ticks_per_row + 2
    if most_rows * len(scenario.columns) > MAX_VALUES_IN_MEMORY:
        raise InputError(f"duration: {most_rows:.3g} rows are too many to keep in memory; lower record.rate")
    rows = np.empty((most_rows, len(scenario.columns)), order="F")
    count = 0
    traces: Traces = ()

    def keep(block: Block) -> None:
        nonlocal count
        rows[count : count + len(block)] = block
        count += len(block)

    def ended(flight: Flight) -> None:
        nonlocal traces
        traces = flight.traces
        print(flight.printed, end="", file=sys.stderr)

    warn_a_program(scenario)
    summary = fly_unrecorded(scenario, keep, ended, against)
    return _run_of(scenario, rows[:count], summary, traces)


@without_our_frames
def load(path: str | PathLike[str]) -> Run:
    """Returns the run in a recording of any format, or in the folder that holds one.

    Raises InputError if there is none. A damaged one gives its sound rows, a warning, and a summary that fails.
    """
    from hil.recording.reader import Recording

    recording = Recording(Path(path))
    blocks = [np.empty((0, len(recording.columns)))]
    count = 0
    for block in recording.blocks():
        blocks.append(block)
        if (count := count + block.size) > MAX_VALUES_IN_MEMORY:
            raise InputError(
                f"{recording.path}: has too many rows to keep in memory; `export` writes them as CSV"
            )
    run = _run_of(recording.scenario, np.vstack(blocks), recording.summary, recording.traces)
    if recording.damage:
        warnings.warn(f"{recording.path} is not whole: {recording.damage}", stacklevel=3)
    return run


@without_our_frames
def campaign(
    scenario: Source = "slew",
    runs: int | None = None,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
) -> dict[str, NDArray[Any]]:
    """Flies a campaign in `jobs` processes, and returns each column of its runs.csv. Nothing is written.

    Without `runs` it flies 100, or each point of a grid. Raises InputError for bad input.
    """
    from hil.tools.campaign import effects, request, workers
    from hil.tools.campaign.table import Table
    from hil.tools.campaign.trial import Trials

    stacked = loading.stack(scenario, None, (settings or {}).items(), "settings")
    loaded = loading.load(stacked, to_drive=False)
    runs, jobs = request.sizes(loaded, runs, jobs)
    effects.check_effects(loaded)
    for warning in effects.warnings_about(stacked, loaded, runs):
        warnings.warn(warning, stacklevel=3)
    trials = Trials(loaded)
    trials.check(loaded)
    with workers.pool(jobs, None) as pool:
        return Table(loaded).arrays(workers.results(pool, trials, range(1, runs + 1)))

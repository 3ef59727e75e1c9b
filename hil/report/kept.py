"""A kept recording that a run is held against, for the command line and pytest alike."""

from pathlib import Path

from hil.recording.reader import Recording
from hil.report import differences
from hil.report.flight import Drawn, from_recording
from hil.report.units import Units
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system.text import one_line, table
from hil.tools.regression import Comparison
from hil.tools.shares import share_of

_USUAL_SHARE = 0.01
_MOST_ROWS = 8  # of each table, in a terminal


class Kept:
    def __init__(self, path: Path, scenario: Scenario, option: str, within: object, is_paced: bool) -> None:
        """Reads the recording. `option` is what the user calls `within`. Raises InputError."""
        share = share_of(option, _USUAL_SHARE if within is None else within)
        self.doubt = f"{option} {share:g} allows all of a column's range; did you mean {share:g}%?" * (
            share >= 1
        )
        self._recording = Recording(path)
        self.drawn = from_recording(self._recording, "kept")
        self.comparison = Comparison(self._recording, scenario, share, is_paced)

    def in_words(self, scenario: Scenario, summary: Summary, units: Units) -> str:
        """Returns the lines that say whether a run agrees with it, and what differs."""
        runs = [Drawn("this run", scenario, summary=summary), self.drawn]
        finding = "AGREES with" if summary["against"]["agrees"] else "DIFFERS from"
        lines = [one_line(f"{finding} {self._recording.path}")]
        for title, rows in differences.tables(runs, units, _MOST_ROWS):
            lines += [title, table(rows)] if rows else [title]
        return "\n".join(lines)

"""The runs that are done, a line each, so that an interrupted campaign can go on."""

import os
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

import numpy as np
import orjson

from hil.flight.laws import law_file
from hil.scenario.schema import Scenario
from hil.software.programs import program_path
from hil.system import inputs, limits, outputs
from hil.system.aliases import Json
from hil.system.errors import InputError, OutputError
from hil.system.outputs import JOURNAL, JUNIT, RUNS_TABLE
from hil.system.text import encodable
from hil.system.version import version
from hil.tools.campaign.effects import check_effects
from hil.tools.campaign.trial import BINS, ENVELOPES, main_figures

PAGE = outputs.REPORT
MAX_LINE = 16_000_000  # bytes; a run takes about 3000


Changed = Callable[[Iterable[tuple[str, str]]], list[str]]  # `inputs.changed`, run where the runs are flown


def _heading(scenario: Scenario) -> dict[str, object]:
    """Returns what every run depends on, each part under the words that a refusal has for it."""
    law = law_file(scenario.controller)
    found_by = [law, os.getcwd(), os.environ.get("PYTHONPATH")] if scenario.controller.law else []
    software = scenario.software
    found_by += [os.getcwd(), os.environ.get("PYTHONPATH")] if software and software.python else []
    found_by += [str(program_path(software))] if software and software.command else []
    return {
        "by another version of wheelbench": [version(), inputs.own_digest()],
        "with other settings": encodable(scenario.resolved()),
        f"with {'software' if software else 'a law'} from another place": ascii(found_by),
    }


class Results(Mapping[int, Json]):
    """A journal's results, in order of their run's number. Memory holds only where each one's line starts."""

    def __init__(self, path: Path, runs: int) -> None:
        self._path = path
        self._starts = array("q", [0]) * (runs + 1)  # 0, where the heading is, for a run that is not done
        self.last = 0  # the highest number, which may be above `runs`

    def note(self, number: int, start: int) -> None:
        self.last = max(self.last, number)
        if number < len(self._starts):
            self._starts[number] = start

    def left(self) -> Iterator[int]:
        """Yields the number of each run that is not done."""
        return (number for number, start in enumerate(self._starts) if number and not start)

    def __getitem__(self, number: int) -> Json:
        if not (0 <= number < len(self._starts) and self._starts[number]):
            raise KeyError(number)
        try:
            with self._path.open("rb") as file:
                file.seek(self._starts[number])
                result: Json = orjson.loads(file.readline(MAX_LINE))
        except (OSError, ValueError):
            raise OutputError(f"{self._path}: was changed or removed while the campaign ran") from None
        return result

    def __iter__(self) -> Iterator[int]:
        return (number for number, start in enumerate(self._starts) if start)

    def __len__(self) -> int:
        return len(self._starts) - self._starts.count(0)


class Journal:
    def __init__(
        self,
        scenario: Scenario,
        out: Path | None,
        runs: int,
        changed: Changed = inputs.changed,
        lock: Callable[[Path], object] = lambda folder: None,
    ) -> None:
        """Opens the journal of a campaign that is to have that many `runs`.

        Without `out`, it resumes an unfinished campaign under runs/, if there is one that it can.
        `lock` is given a folder before its runs are counted, and raises OutputError if another command has it.
        """
        check_effects(scenario)  # before a folder is made for it
        self._heading = orjson.dumps(_heading(scenario))
        self._shapes = {
            "values": (len(scenario.vary),),
            "envelopes": (len(ENVELOPES), BINS),
            "outcomes": (len(scenario.expect), 3) if scenario.expect else (0,),
            "figures": (len(main_figures(scenario)),),
        }
        self._runs = runs
        self._changed = changed
        self._lock = lock
        self._inputs: set[tuple[str, str]] = set()  # the path and the hash of each file that a run has read
        unfinished = (
            path for path in sorted(Path("runs").glob(f"*/{JOURNAL}")) if not path.with_name(JUNIT).exists()
        )
        resumed = None if out else next((path.parent for path in unfinished if self._resume(path)), None)
        self.folder = resumed or outputs.make_folder(out, f"{scenario.name}-campaign")
        self._path = self.folder / JOURNAL
        if not resumed:
            lock(self.folder)
            self.results = Results(self._path, runs)
        with outputs.writing(self._path):
            if not (self._path.exists() and self._path.stat().st_size):
                self._path.unlink(missing_ok=True)
                outputs.check_unused(self.folder, PAGE, JUNIT, RUNS_TABLE)
                self._path.write_bytes(self._heading + b"\n")
            elif out and (refusal := self._take_up(self._path)):
                raise OutputError(f"{self.folder}: holds {refusal}; choose another --out")
            if len(self.results) < runs:  # they would outlive an interruption, and tell of too few runs
                for name in (JUNIT, PAGE, RUNS_TABLE):
                    (self.folder / name).unlink(missing_ok=True)

    def _resume(self, path: Path) -> bool:
        """Takes up an unfinished journal, if it is of this campaign and no other command is writing it."""
        with suppress(OSError, OutputError):
            with path.open("rb") as file:
                if file.readline(MAX_LINE).rstrip(b"\n") != self._heading:
                    return False
            self._lock(path.parent)
            return not self._take_up(path)
        return False

    def _take_up(self, path: Path) -> str:
        """Reads an earlier journal, and returns "". If it cannot be resumed, returns why."""
        self.results = Results(path, self._runs)
        try:
            refusal = self._read(path)
        except OSError as error:
            refusal = f"a journal that cannot be read: {error.strerror}"
        if not refusal and (stale := self._stale_files()):
            refusal = f"runs that were flown before {stale} changed"
        if not refusal and (last := self.results.last) > self._runs:
            refusal = f"{last} runs, which its report must cover, and --runs is only {self._runs}"
        if refusal:
            self._inputs.clear()
        return refusal

    def _read(self, path: Path) -> str:
        """Reads the results, or returns how the journal's heading differs from this campaign's."""
        with path.open("rb") as file:
            if (heading := file.readline(MAX_LINE).rstrip(b"\n")) != self._heading:
                return f"a campaign that was flown {self._difference(heading)}"
            while line := file.readline(MAX_LINE + 1):
                if len(line) > MAX_LINE:
                    raise InputError(
                        f"{path}: has a line longer than the limit of {MAX_LINE // 10**6} MB; "
                        "remove that line, or choose another --out"
                    )
                with suppress(
                    ValueError, KeyError, TypeError, AttributeError
                ):  # cut short, so it is flown again
                    entry = limits.plain(orjson.loads(line), JOURNAL)
                    if self._is_result(entry):
                        self._keep(entry, file.tell() - len(line))
        return ""

    def _difference(self, heading: bytes) -> str:
        ours: dict[str, object] = orjson.loads(self._heading)
        with suppress(ValueError, AttributeError, StopIteration):
            theirs = orjson.loads(heading)
            return next(words for words, part in ours.items() if theirs.get(words) != part)
        return next(iter(ours))

    def _stale_files(self) -> str:
        paths = self._changed(self._inputs) if self._inputs else []
        return f"{paths[0]} and {len(paths) - 1} more" if len(paths) > 1 else "".join(paths)

    def add(self, result: Json) -> None:
        """Keeps a run's result, with those of its `inputs` that no earlier line has."""
        fresh = result["inputs"].items() - self._inputs
        result = result | {"inputs": [[quote(os.fsencode(path)), digest] for path, digest in sorted(fresh)]}
        line = orjson.dumps(result)
        with outputs.writing(self._path), self._path.open("ab") as file:
            file.write(b"\n" + line)  # a line of its own, even after one that was cut short
            self._keep(result, file.tell() - len(line))

    def check_unchanged(self) -> None:
        """Raises OutputError if a file was edited while the runs were flown."""
        if stale := self._stale_files():
            raise OutputError(
                f"{self.folder}: {stale} changed while the campaign ran; fly it again in another folder"
            )

    def _is_result(self, result: Json) -> bool:
        return (
            isinstance(result["run"], int)
            and result["run"] >= 0
            and all(isinstance(each["kind"] + each["message"], str) for each in result["warnings"])
            and isinstance(result["failures"], list)
            and all(isinstance(failure, str) for failure in result["failures"])
            and isinstance(result["settings"], dict)
            and isinstance(result["settling_time"], float | int | None)
            and isinstance(result.get("ended_at"), float | int | None)
            and isinstance(result["settings"]["seed"], int)
            and all(
                np.array(result[name], dtype=float).shape == shape for name, shape in self._shapes.items()
            )
        )

    def _keep(self, result: Json, start: int) -> None:
        self._inputs |= {(os.fsdecode(unquote_to_bytes(path)), digest) for path, digest in result["inputs"]}
        self.results.note(result["run"], start)

"""The runs that are done, a line each, so that an interrupted campaign can go on."""

import hashlib
import inspect
from contextlib import suppress
from pathlib import Path

import numpy as np
import orjson

from hil.flight.laws import law_class
from hil.scenario.schema import Scenario
from hil.system import limits, outputs
from hil.system.aliases import Json
from hil.system.errors import InputError, OutputError
from hil.system.version import version
from hil.tools.campaign.effects import check_effects
from hil.tools.campaign.trial import BINS, ENVELOPES

JOURNAL = "runs.jsonl"
PAGE = "report.html"
JUNIT = "junit.xml"
MAX_LINE = 16_000_000  # bytes; a run takes about 3000


def _heading(scenario: Scenario) -> bytes:
    law = ""
    if scenario.controller.law:
        with suppress(OSError, TypeError):
            law = hashlib.sha256(
                Path(inspect.getfile(law_class(scenario.controller))).read_bytes()
            ).hexdigest()
    return orjson.dumps({"software": version(), "law": law, "scenario": scenario.resolved()}) + b"\n"


def _is_of(path: Path, heading: bytes) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.readline(len(heading)) == heading
    return False


class Journal:
    def __init__(self, scenario: Scenario, out: Path | None) -> None:
        """Opens the journal.

        Without `out`, it resumes an unfinished campaign of the same scenario under runs/, if there is one.
        """
        check_effects(scenario)  # before a folder is made for it
        heading = _heading(scenario)
        self._varied = len(scenario.vary)
        unfinished = (
            path for path in sorted(Path("runs").glob(f"*/{JOURNAL}")) if not path.with_name(JUNIT).exists()
        )
        out = out or next((path.parent for path in unfinished if _is_of(path, heading)), None)
        self.folder = outputs.make_folder(out, f"{scenario.name}-campaign")
        self.results: dict[int, Json] = {}
        self._path = self.folder / JOURNAL
        with outputs.writing(self._path):
            if not (self._path.exists() and self._path.stat().st_size):
                outputs.check_unused(self.folder, PAGE, JUNIT)
                self._path.write_bytes(heading)
            elif not _is_of(self._path, heading):
                raise OutputError(
                    f"{self.folder}: holds a campaign with other settings; choose another --out"
                )
            with self._path.open("rb") as file:
                file.readline()
                while line := file.readline(MAX_LINE + 1):
                    if len(line) > MAX_LINE:
                        raise InputError(
                            f"{self._path}: has a line longer than the limit of {MAX_LINE // 10**6} MB; "
                            "remove that line, or choose another --out"
                        )
                    with suppress(ValueError, KeyError, TypeError):  # cut short, so it is flown again
                        if self._is_result(result := limits.plain(orjson.loads(line), JOURNAL)):
                            self._keep(result)

    def add(self, result: Json) -> None:
        with outputs.writing(self._path), self._path.open("ab") as file:
            file.write(b"\n" + orjson.dumps(result))  # a line of its own, even after one that was cut short
        self._keep(result)

    def _is_result(self, result: Json) -> bool:
        return (
            isinstance(result["failures"], list)
            and all(isinstance(failure, str) for failure in result["failures"])
            and isinstance(result["settings"], dict)
            and isinstance(result["settling_time"], float | int | None)
            and np.array(result["values"], dtype=float).shape == (self._varied,)
            and np.shape(result["envelopes"]) == (len(ENVELOPES), BINS)
        )

    def _keep(self, result: Json) -> None:
        self.results[result["run"]] = result | {"envelopes": np.array(result["envelopes"], dtype=np.float32)}

"""What the `fly` fixture does when a test calls it."""

import shutil
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytest

from hil.api import Run, Source, fly_in_memory, load, without_our_frames
from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.judge.verdict import CHECK_IT
from hil.recording.format import MAGIC
from hil.recording.reader import Recording
from hil.report.flight import write_report_beside
from hil.report.kept import Kept
from hil.report.units import SI
from hil.rig.hardware import warn_a_program
from hil.scenario import layers, loading
from hil.scenario.layers import Layer
from hil.scenario.schema import Scenario
from hil.system import outputs
from hil.system.errors import DeviceError, InputError, WheelbenchError
from hil.system.text import one_line
from pytest_wheelbench import WARNING_PROPERTY

_MOST_NAMED = 3  # of a test's last flights
_UPDATED = pytest.StashKey[set[Path]]()  # a second test that names one of these is held against it


@dataclass
class _Flown:
    run: Run
    folder: Path | None  # None while it is only in memory
    is_named: bool = False


class Flights:
    """The flights of one test."""

    def __init__(self, request: pytest.FixtureRequest, temporary: pytest.TempPathFactory) -> None:
        self._request = request
        self._option = request.config.option
        self._here = request.config.invocation_params.dir  # a test may have changed folder
        self._temporary = temporary
        self._flown: deque[_Flown] = deque(maxlen=_MOST_NAMED)

    def __repr__(self) -> str:
        return "<fixture>"  # pytest shows it at the top of each failure

    def __call__(
        self,
        scenario: Source = "slew",
        settings: Mapping[str, Any] | None = None,
        *,
        check: bool = True,
        against: str | Path | None = None,
        within: float | str | None = None,
    ) -> Run:
        __tracebackhide__ = True
        run, failure = self._fly(scenario, settings, check, against, within)
        if failure:
            pytest.fail(failure)
        return run

    def recordings(self) -> Iterator[str]:
        """Yields a line for each file of the last flights that no failure has named yet. It saves what it must."""
        for flown in (each for each in self._flown if not each.is_named):
            flown.is_named = True
            try:
                folder = flown.folder or flown.run.save(self._temporary.mktemp("wheelbench")).parent
            except WheelbenchError as error:
                yield f"Recording: {error}"
                continue
            yield one_line(f"Recording: {folder / outputs.RECORDING}")
            is_drawn = (report := folder / outputs.REPORT).exists()
            yield one_line(f"Report: {report}" if is_drawn else f"For its report: wheelbench report {folder}")

    @without_our_frames
    def _fly(
        self,
        source: Source,
        settings: Mapping[str, Any] | None,
        check: bool,
        against: str | Path | None,
        within: object,
    ) -> tuple[Run, str]:
        """Returns the run, and why the test fails if it does."""
        scenario = self._loaded(source, settings)
        path = self._kept_path(against) if against else None
        if within is not None and not path:
            raise InputError("within: goes with against")
        updated = self._request.config.stash.setdefault(_UPDATED, set())
        is_update = bool(path and self._option.wheelbench_update and path not in updated)
        kept = None
        if path and is_update:
            outputs.check_replaceable(path, MAGIC)
        elif path:
            kept = self._kept(path, scenario, within)
        try:
            self._flown.append(flown := self._flight(scenario, kept, is_update))
        except DeviceError as error:
            pytest.exit(str(error), DeviceError.exit_status)
        summary = flown.run.summary
        for warning in summary["warnings"]:
            self._warn(f"{warning['kind']}: {warning['message']}")
        if summary["passed"] or not check:
            if path and is_update and flown.folder:
                _keep(flown.folder / outputs.RECORDING, path)
                updated.add(path)
            return flown.run, ""
        lines = summary["failures"] + [CHECK_IT] * (CHECK_IT in summary["notes"])
        lines += [kept.in_words(scenario, summary, SI)] if kept else []
        lines += [f"{path} was not written, as the run failed"] * is_update
        return flown.run, "\n".join([*lines, *self.recordings()])

    def _warn(self, text: str) -> None:
        self._request.node.user_properties.append((WARNING_PROPERTY, text))

    def _loaded(self, source: Source, settings: Mapping[str, Any] | None) -> Scenario:
        option = self._option
        if isinstance(source, str | Path) and (beside := self._request.path.parent / source).is_file():
            source = beside
        rig = option.wheelbench_rig and self._here / option.wheelbench_rig
        stacked = loading.stack(source, rig, (settings or {}).items(), "settings")
        stacked += layers.from_set_options(option.wheelbench_set, "pytest's options")
        flags = {name: getattr(option, f"wheelbench_{name}") for name in ("driver", "link", "strict", "arm")}
        stacked += layers.from_options("--wheelbench-", **flags)
        _check_real(stacked, self._request.config)
        return loading.load(stacked)

    def _kept_path(self, against: str | Path) -> Path:
        """Returns the file of a kept recording. It is beside the test, unless only the working folder has it."""
        places = [self._request.path.parent / against, Path(against).absolute()]
        is_file = (place.is_file() or (place.suffix == ".mcap" and not place.is_dir()) for place in places)
        files = [place if each else place / outputs.RECORDING for place, each in zip(places, is_file)]
        return next(filter(Path.exists, files), files[0])

    def _kept(self, path: Path, scenario: Scenario, within: object) -> Kept:
        if not path.exists():
            missing = f"{path}: there is no such recording. To make it, run pytest with --wheelbench-update"
            pytest.fail(one_line(missing), pytrace=False)
        kept = Kept(path, scenario, "within", within, bool(scenario.connections))
        if kept.doubt:
            self._warn(f"doubtful_input: {kept.doubt}")
        return kept

    def _flight(self, scenario: Scenario, kept: Kept | None, must_record: bool) -> _Flown:
        comparison = kept.comparison if kept else None
        if out := self._option.wheelbench_out:
            folder = outputs.make_folder(None, self._request.node.name, self._here / out)
        elif must_record:
            folder = self._temporary.mktemp("wheelbench")
        else:
            return _Flown(fly_in_memory(scenario, self._option.wheelbench_arm, comparison), None)
        flight = Flight(scenario, clock_for(scenario), comparison)
        warn_a_program(scenario)
        fly_recorded(flight, folder)
        flight.pass_on_signal()
        if out:
            write_report_beside(Recording(folder), [kept.drawn] if kept else [])
        return _Flown(load(folder), folder)


def _keep(recording: Path, path: Path) -> None:
    """Puts a copy of a recording in place of the kept one, and draws any report beside that anew."""
    with outputs.replacing(path, MAGIC) as copy, recording.open("rb") as original:
        shutil.copyfileobj(original, copy.buffer)
    if path.name == outputs.RECORDING and path.with_name(outputs.REPORT).exists():
        write_report_beside(Recording(path))


def _check_real(stacked: list[Layer], config: pytest.Config) -> None:
    unattended = [layers.from_setting("", name, []) for name in ("faults", "commands", "expect", "vary")]
    if loading.load(stacked + unattended, to_drive=False).rig_kind != "real":
        return
    if not config.option.wheelbench_arm:
        pytest.exit("this would move real hardware: add --wheelbench-arm", InputError.exit_status)
    if hasattr(config, "workerinput"):
        pytest.fail("a real rig serves one test at a time: leave out -n", pytrace=False)
    table = layers.merge(stacked)
    if table.get("faults") or any(command.get("do") == "reset" for command in table.get("commands", ())):
        pytest.skip("a real rig takes no injected fault and no timed reset")

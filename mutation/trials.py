"""Running the tests: once as they are, to learn what each reaches and costs, and then on each mutant."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from types import FrameType
from typing import Any

import pytest

from mutation.guards import SetupError
from mutation.preloading import modules_of
from mutation.sandbox import LONGEST_TEST, Sandbox

# A test hangs if it takes this much longer than without a mutant. Generous, or a busy machine would hide survivors.
_HANG_FACTOR = 5
_HANG_MARGIN = 30.0  # s


@dataclass
class Test:
    """A test, as it ran without a mutant."""

    name: str
    lines: dict[str, set[int]]  # that it ran in its own process, in each guarded file
    outcome: str = "passed"  # or "failed", "skipped" or "too slow"
    duration: float = 0.0  # s

    def is_among(self, paths: Iterable[str]) -> bool:
        return any(
            self.name == path or self.name.startswith((f"{path}/", f"{path}::", f"{path}[")) for path in paths
        )


def survey(
    sandbox: Sandbox, paths: Iterable[str], files: Iterable[str], slowest: float
) -> tuple[list[Test], list[str]]:
    """Runs every test without a mutant. Returns them, and the modules of the tree that they used.

    Unless `slowest` is 0, each is stopped after that many seconds of CPU.
    """
    watched = {str(sandbox.tree / file): file for file in files}
    tests = []
    modules = []
    with closing(sandbox.run(paths, partial(_Survey, sandbox.tree, watched, slowest))) as reports:
        for report in reports:
            if isinstance(report, Test):
                tests.append(report)
            elif isinstance(report, list):
                modules = report
            elif report in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
                return tests, modules
    raise SetupError(f"the tests do not run without a mutant:\n{sandbox.output}")


def first_to_fail(sandbox: Sandbox, tests: list[Test], prepare: Callable[[], None]) -> Test | None:
    """Runs the tests in this order, and returns the first that fails or hangs. The fork first calls `prepare`."""
    if not tests:
        return None
    files = dict.fromkeys(test.name.partition("::")[0] for test in tests)
    running = tests[0]  # which gets the blame if the mutant cannot even be imported
    with closing(sandbox.run(files, partial(_Trial, tests, prepare))) as reports:
        for report in reports:
            if not isinstance(report, str):
                return None if report == pytest.ExitCode.OK else running
            running = next(test for test in tests if test.name == report)
    return running


class _Plugin:
    """A pytest plugin. Each of its reports comes with the time within which the next is due."""

    def __init__(self, reports: Connection) -> None:
        self._reports = reports

    def pytest_unconfigure(self) -> None:
        self._reports.send((self._session.exitstatus, LONGEST_TEST))

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        self._session = session


class _Trial(_Plugin):
    def __init__(self, tests: list[Test], prepare: Callable[[], None], reports: Connection) -> None:
        super().__init__(reports)
        prepare()
        self._durations = {test.name: test.duration for test in tests}

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(self, config: pytest.Config, items: list[pytest.Item]) -> None:
        config.option.maxfail = 1
        collected = {item.nodeid: item for item in items}
        items[:] = [collected[name] for name in self._durations if name in collected]

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        self._reports.send((nodeid, _HANG_FACTOR * self._durations[nodeid] + _HANG_MARGIN))


class _Survey(_Plugin):
    def __init__(self, tree: Path, watched: dict[str, str], slowest: float, reports: Connection) -> None:
        super().__init__(reports)
        self._tree = tree
        self._watched = watched
        self._slowest = slowest

    def pytest_sessionfinish(self) -> None:
        # pytest imports the tests itself, under names of its own.
        files = {
            name: Path(str(sys.modules[name].__file__)).relative_to(self._tree)
            for name in modules_of(self._tree)
        }
        names = [
            name
            for name, file in files.items()
            if not file.parts[0].startswith("test") and file.stem != "__main__"
        ]
        self._reports.send((names, LONGEST_TEST))

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        self._test = Test(item.nodeid, {file: set() for file in self._watched.values()})
        self._lines = {path: self._test.lines[file] for path, file in self._watched.items()}
        start = time.monotonic()
        threading.settrace(self._on_call)
        sys.settrace(self._on_call)
        result = yield
        sys.settrace(None)
        self._test.duration = time.monotonic() - start
        self._reports.send((self._test, LONGEST_TEST))
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self) -> Generator[None, object, object]:
        signal.signal(signal.SIGPROF, self._stop_test)
        signal.setitimer(signal.ITIMER_PROF, self._slowest)
        try:
            return (yield)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self._test.outcome == "passed":
            self._test.outcome = report.outcome

    def _stop_test(self, number: int, frame: FrameType | None) -> None:
        self._test.outcome = "too slow"
        pytest.skip("too slow")

    def _on_call(self, frame: FrameType, event: str, argument: object) -> Any:
        return self._on_line if frame.f_code.co_filename in self._lines else None

    def _on_line(self, frame: FrameType, event: str, argument: object) -> Any:
        self._lines[frame.f_code.co_filename].add(frame.f_lineno)
        return self._on_line

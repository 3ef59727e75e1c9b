"""A temporary copy of the tree, in which files are rewritten and tests are run."""

import gc
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib import import_module
from importlib.util import cache_from_source
from multiprocessing import Pipe, get_context
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

LONGEST_TEST = 900.0  # s

# Each pytest is forked with these loaded, as importing them takes longer than most of the tests do.
_LIBRARIES = (
    "can",
    "fastapi",
    "httpx",
    "hypothesis",
    "llvmlite.binding",
    "pint",
    "pytest",
    "scipy.linalg",
    "typer",
)


def load_libraries(compiles: bool) -> None:
    # Subprocesses inherit them, and the second is read on import.
    os.environ.update(NUMBA_DISABLE_JIT="0" if compiles else "1", OPENBLAS_NUM_THREADS="1")
    for name in _LIBRARIES:
        import_module(name)
    gc.freeze()  # or each collection in a fork would copy all of their memory


class Sandbox:
    def __init__(self, root: Path, folder: Path) -> None:
        self.tree = folder / "tree"
        self._log = folder / "log"
        self._temporary = folder / "tmp"
        command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        names = os.fsdecode(subprocess.check_output(command, cwd=root)).split("\0")
        machine_code = [str(path.relative_to(root)) for path in root.glob("firmware_iface/**/*.wbc")]
        for name in names + machine_code:
            if (root / name).is_file():
                (self.tree / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(root / name, self.tree / name)

    @contextmanager
    def rewritten(self, file: str, source: str) -> Iterator[None]:
        path = self.tree / file
        original = path.read_text("utf-8")
        try:
            _write(path, source)
            yield
        finally:
            _write(path, original)

    def run(self, paths: Iterable[str], plugin: Callable[[Connection], object]) -> Generator[Any, None, None]:
        """Runs pytest in a fork, which makes the plugin, and yields its reports until one is overdue."""
        reports, sender = Pipe(duplex=False)
        process = get_context("fork").Process(
            target=self._become_pytest, args=(paths, partial(plugin, sender))
        )
        process.start()
        sender.close()
        assert process.pid
        try:
            timeout = LONGEST_TEST
            with suppress(EOFError):
                while reports.poll(timeout):
                    report, timeout = reports.recv()
                    yield report
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # with whatever its tests left running
            process.kill()
            process.join()
            reports.close()

    @property
    def output(self) -> str:
        """The output of the last run."""
        return self._log.read_text("utf-8", "replace")

    def _become_pytest(self, paths: Iterable[str], plugin: Callable[[], object]) -> None:
        import pytest

        os.setsid()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        os.chdir(self.tree)
        log = os.open(self._log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
        for descriptor in (1, 2):
            os.dup2(log, descriptor)
        # The copy must hide the installed tree, here and in the tests' subprocesses.
        sys.path.insert(0, str(self.tree))
        os.environ["PYTHONPATH"] = str(self.tree)
        options = ["-q", "--tb=line", "--assert=plain", f"--basetemp={self._temporary}"]
        sys.dont_write_bytecode = False  # or each run would compile the whole tree again
        sys.exit(pytest.main([*options, *paths], [plugin()]))


def _write(path: Path, source: str) -> None:
    path.write_text(source, "utf-8")
    # Python takes bytecode for current if the source has the same size and the same whole second.
    Path(cache_from_source(str(path))).unlink(missing_ok=True)

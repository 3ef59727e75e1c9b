"""A temporary copy of the tree, in which files are rewritten and tests are run."""

import gc
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import cache_from_source
from multiprocessing import get_context
from pathlib import Path

# Each pytest is forked with these loaded, as importing them takes longer than most of the tests do.
_LIBRARIES = ("can", "fastapi", "httpx", "hypothesis", "numba", "pint", "pytest", "scipy.linalg", "typer")


def load_libraries() -> None:
    # Compiling each mutant would take most of a minute. Both are read on import, and subprocesses inherit them.
    os.environ.update(NUMBA_DISABLE_JIT="1", OPENBLAS_NUM_THREADS="1")
    for name in _LIBRARIES:
        import_module(name)
    gc.freeze()  # or each collection in a fork would copy all of their memory


class Sandbox:
    def __init__(self, root: Path, folder: Path) -> None:
        self.tree = folder / "tree"
        self._log = folder / "log"
        self._temporary = folder / "tmp"
        command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
        for name in os.fsdecode(subprocess.check_output(command, cwd=root)).split("\0"):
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

    def status_of(self, test: str, timeout: float) -> int | None:
        """Returns pytest's exit status, or None if it hangs."""
        process = get_context("fork").Process(target=self._become_pytest, args=(test,))
        process.start()
        assert process.pid
        try:
            process.join(timeout)
            return process.exitcode
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # with whatever its tests left running
            process.kill()
            process.join()

    @property
    def output(self) -> str:
        """The output of the last test."""
        return self._log.read_text("utf-8", "replace")

    def _become_pytest(self, test: str) -> None:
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
        options = ["-xq", "--tb=line", "--assert=plain", f"--basetemp={self._temporary}"]
        sys.exit(pytest.main([*options, test]))


def _write(path: Path, source: str) -> None:
    path.write_text(source, "utf-8")
    # Python takes bytecode for current if the source has the same size and the same whole second.
    Path(cache_from_source(str(path))).unlink(missing_ok=True)

import os
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest
from hypothesis import settings

from hil.cli import main
from hil.system import collector
from tests import support

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which already fill the cores
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keeps the garbage collector off the modules and the tests, or each full collection would take half a second."""
    with collector.starting_up():
        return (yield)


@pytest.fixture
def cli(tmp_path, capfd, monkeypatch):
    """The command line: in this process, which saves seconds of imports, unless given options for a subprocess."""

    def run(*arguments, **for_a_subprocess):
        if for_a_subprocess:
            return support.wheelbench(*arguments, cwd=tmp_path, **for_a_subprocess)
        handlers = {
            number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        }
        capfd.readouterr()
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as ending:
            patch.chdir(tmp_path)
            patch.setattr(sys, "argv", ["wheelbench", *map(str, arguments)])
            main()
        for number, handler in handlers.items():
            signal.signal(number, handler)
        return subprocess.CompletedProcess(arguments, ending.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def emulator(tmp_path):
    """Starts one, and gives its link and a list that fills with what it tells."""
    (tmp_path / "rig.toml").write_text(support.RIG)
    with ExitStack() as cleanup:

        def emulate(*arguments):
            process = support.start("emulate", *arguments, cwd=tmp_path)
            cleanup.callback(process.wait)
            cleanup.callback(process.kill)
            told = []
            threading.Thread(target=lambda: told.extend(map(str.strip, process.stderr)), daemon=True).start()
            return process.stdout.readline().strip(), told

        yield emulate

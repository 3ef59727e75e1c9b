import os
import threading
from contextlib import ExitStack
from functools import partial

import pytest
from hypothesis import settings

from tests import support

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the workers, which already fill the cores
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path):
    return partial(support.wheelbench, cwd=tmp_path)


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

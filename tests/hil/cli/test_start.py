"""A run loads no more than it needs."""

import subprocess
import sys

import pytest

UNNEEDED = [
    "can", "dask", "erfa", "fastapi", "pint", "plotly", "pymsis", "serial", "sgp4",
    "controller.planner.navigator", "hil.rig.emulators.bench", "hil.rig.guard.process", "hil.tools", "numba", "scipy",
]  # fmt: skip
COMMAND = "from hil.cli import main; sys.argv[1:] = ['run', '--set', 'duration=\"500 ms\"']; main()"
LIBRARY = "import hil; hil.simulate('slew', {'duration': '500 ms'})"


@pytest.mark.parametrize(("code", "also"), [(COMMAND, []), (LIBRARY, ["jinja2", "mcap", "typer"])])
def test_a_later_run_imports_nothing_that_it_does_not_use(tmp_path, code, also):
    subprocess.run([sys.executable, "-P", "-c", LIBRARY], check=True)  # fills the cache
    listing = "import atexit, sys; atexit.register(lambda: print('imported:', *sys.modules)); "
    result = subprocess.run(
        [sys.executable, "-P", "-c", listing + code], cwd=tmp_path, capture_output=True, text=True
    )
    imported = set(result.stdout.rpartition("imported:")[2].split())
    assert "hil.flight.loop" in imported and "Traceback" not in result.stderr
    assert imported.isdisjoint(UNNEEDED + also), imported.intersection(UNNEEDED + also)

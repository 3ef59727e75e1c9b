"""A run loads no more than it needs."""

import subprocess
import sys

import pytest

UNNEEDED = [
    "can", "dask", "erfa", "fastapi", "pint", "plotly", "pymsis", "serial", "sgp4",
    "controller.planner.navigator", "hil.rig.emulators.bench", "hil.rig.guard.process", "hil.tools",
]  # fmt: skip
FIRST = "from firmware_iface.common.units import to_si; to_si('1 ms', 's')"
COMMAND = "from hil.cli import main; sys.argv[1:] = ['run', '--set', 'duration=\"500 ms\"']; main()"
LIBRARY = "import hil; hil.simulate('slew', {'duration': '500 ms'})"


@pytest.mark.parametrize(("code", "also"), [(COMMAND, []), (LIBRARY, ["jinja2", "mcap", "typer"])])
def test_a_later_run_imports_nothing_that_it_does_not_use(tmp_path, code, also):
    # In a process of its own, as this one may remember a unit that it has stored somewhere else.
    subprocess.run([sys.executable, "-P", "-c", FIRST], check=True)
    listing = "import atexit, sys; atexit.register(lambda: print('imported:', *sys.modules)); "
    result = subprocess.run(
        [sys.executable, "-P", "-c", listing + code], cwd=tmp_path, capture_output=True, text=True
    )
    imported = set(result.stdout.rpartition("imported:")[2].split())
    assert "hil.flight.loop" in imported and "Traceback" not in result.stderr
    assert imported.isdisjoint(UNNEEDED + also), imported.intersection(UNNEEDED + also)

"""Compiles the two large entry points side by side. Otherwise each of pytest's workers would compile both."""

import subprocess
import sys

SCRIPTS = (
    "import hil; hil.simulate('slew', {'duration': 0.1})",
    "from hil.flight import chain; from tests.support import scenario; "
    "chain._step_chain.prepare(chain.ChainState(scenario().configuration))",
)

if __name__ == "__main__":
    processes = [subprocess.Popen([sys.executable, "-c", script]) for script in SCRIPTS]
    sys.exit(max(process.wait() for process in processes))

"""Helper processes that end with their parent."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path


def spawn(module: str, descriptors: Sequence[int] = ()) -> "subprocess.Popen[bytes]":
    """Runs `module.main()`, with pipes for standard input and output. It must end when its input does.

    It gets a session of its own, so that Ctrl-C reaches only the parent, which then shuts down in order.
    It inherits the `descriptors`.
    """
    root = str(Path(__file__).resolve().parents[2])
    code = (
        f"import sys; {root!r} in sys.path or sys.path.insert(0, {root!r}); from {module} import main; main()"
    )
    # -P: a controller.py in the user's folder must not stand in for ours.
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        pass_fds=descriptors,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def give_way() -> None:
    """Lowers this helper's priority, so that on waking it does not push a real-time loop off its core."""
    with suppress(AttributeError, OSError):
        os.nice(10)
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def reap(process: "subprocess.Popen[bytes]", timeout: float) -> bool:
    """Waits for it to end, and kills it if it does not. Returns True if it ended by itself."""
    try:
        process.wait(timeout)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
        return False
    return True

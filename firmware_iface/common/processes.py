"""Helper processes that end with their parent."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from firmware_iface.common import platforms

_POLL_EVERY = 0.001  # s; Popen.wait's own polling slows to 50 ms
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    # glibc then keeps a freed block of a few megabytes for the next, where getting it anew costs more than filling it.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(64 << 20),
}


def spawn(module: str, descriptors: Sequence[int] = ()) -> "subprocess.Popen[bytes]":
    """Runs `module.main()`, with pipes for standard input and output. It must end when its input does.

    Ctrl-C and the terminal's closing reach only the parent, which then shuts down in order.
    The `descriptors` are those of the sockets that will be shared with it.
    """
    return platforms.start_python(python_arguments(module), os.environ | _ENVIRONMENT, descriptors)


def python_arguments(module: str) -> list[str]:
    """Returns the arguments with which Python runs our `module.main()`."""
    root = str(Path(__file__).resolve().parents[2])
    code = (
        f"import sys; {root!r} in sys.path or sys.path.insert(0, {root!r}); from {module} import main; main()"
    )
    return ["-P", "-c", code]  # -P: a controller.py in the user's folder must not stand in for ours


@contextmanager
def running(module: str) -> "Iterator[subprocess.Popen[bytes]]":
    """Spawns a helper ahead of its work, and kills it if it is still there at the end."""
    with spawn(module) as process:
        try:
            yield process
        finally:
            process.kill()


def serve(answer: Callable[..., object]) -> None:
    """Answers each tuple of arguments that `ask` sends to this helper, until its input ends."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot garble an answer
    with suppress(EOFError, OSError, pickle.UnpicklingError), answers:
        while True:
            pickle.dump(answer(*pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


def ask(process: "subprocess.Popen[bytes]", pickled_arguments: bytes) -> Any:
    """Returns the answer of a helper that is in `serve`. Raises EOFError if it has died."""
    assert process.stdin and process.stdout
    try:
        process.stdin.write(pickled_arguments)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except (OSError, pickle.UnpicklingError):
        raise EOFError from None


def widen_input(process: "subprocess.Popen[bytes]") -> None:
    """Lets the pipe to a helper hold more."""
    assert process.stdin
    platforms.widen_pipe(process.stdin)


def reap(process: "subprocess.Popen[bytes]", timeout: float) -> bool:
    """Waits for it to end, and kills it if it does not. Returns True if it ended by itself."""
    deadline = time.monotonic() + timeout
    while process.poll() is None:
        if time.monotonic() >= deadline:
            process.kill()
            process.wait()
            return False
        time.sleep(_POLL_EVERY)
    return True

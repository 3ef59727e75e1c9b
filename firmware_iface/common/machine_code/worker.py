"""A process that compiles. It does each job that comes on its standard input, and ends when that does."""

import gc
import os
import sys
import traceback
from typing import Any

from firmware_iface.common import processes


def _do(job: str, arguments: Any) -> bytes | str:
    """Returns the code that a job makes, or else why it failed."""
    try:
        from firmware_iface.common.machine_code import linking, lowering

        return lowering.lower(*arguments) if job == "lower" else linking.link(*arguments)
    except Exception:
        return traceback.format_exc()


def main() -> None:
    gc.disable()  # compiling makes millions of objects, and collecting them meanwhile costs seconds
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would load it, only to see if it is there
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]  # it would change the code, and not the name that the code is cached under
    processes.serve(_do)
    os._exit(0)

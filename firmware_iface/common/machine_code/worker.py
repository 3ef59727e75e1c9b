"""A process that compiles. It does each job that comes on its standard input, and ends when that does."""

import gc
import os
import pickle
import sys
import traceback
from contextlib import suppress


def main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot garble an answer
    gc.disable()  # compiling makes millions of objects, and collecting them meanwhile costs seconds
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would load it, only to see if it is there
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            job, arguments = pickle.load(sys.stdin.buffer)
            try:
                from firmware_iface.common.machine_code import linking, lowering

                answer = {"lower": lowering.lower, "link": linking.link}[job](*arguments)  # type: ignore[operator]
            except Exception:
                answer = traceback.format_exc()
            pickle.dump(answer, answers)
            answers.flush()
    os._exit(0)

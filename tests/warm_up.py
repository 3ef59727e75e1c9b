"""Compiles everything, so that no test waits for the compiler or has its notice among its output."""

import controller.orbit.lambert  # noqa: F401
from hil.flight.tick import run_ticks
from hil.judge import farthest
from hil.tools.identify import kernel

if __name__ == "__main__":
    run_ticks.prepare(everything=True)
    kernel.respond.prepare()
    farthest.search.prepare()

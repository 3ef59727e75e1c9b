"""The `wheelbench` command. Each command imports what it needs when it runs, so that --help is quick."""

import atexit
import gc
import os
import signal
import sys
from typing import Annotated

import typer

from hil.cli import (
    campaign,
    console,
    devices,
    identify,
    plan,
    recordings,
    replay,
    run,
    scenarios,
    software,
    tune,
    wheels,
)
from hil.cli.help import Command, Commands
from hil.cli.terminal import say, say_json, tell_error
from hil.system import shadowing
from hil.system.errors import InputError, WheelbenchError

app = typer.Typer(
    cls=Commands,
    epilog="To start, try `wheelbench run`. To see what a command takes, try `wheelbench COMMAND --help`.\n\n"
    "The exit status is 0 if the run passed, 1 if it failed, 2 for bad input, 3 if a device could not be "
    "reached, and 128 + N if signal N stopped it.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    run.run,
    scenarios.scenarios,
    wheels.wheels,
    recordings.export,
    recordings.report,
    devices.emulate,
    devices.probe,
    plan.plan,
    console.console,
    identify.identify,
    tune.tune,
    replay.replay,
    campaign.campaign,
):
    app.command(cls=Command)(command)
app.add_typer(software.software, name="software")


def _show_version(asked: bool) -> None:
    if asked:
        from hil.system.version import version

        say(f"wheelbench {version()}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Point a spacecraft with reaction wheels: in simulation, through an emulator, or on real hardware."""


def _run_command() -> None:
    if problem := shadowing.problem():  # before any other package of ours is imported
        raise InputError(problem)
    from firmware_iface.common import platforms

    for number in (signal.SIGINT, signal.SIGTERM, *platforms.live_signals("SIGHUP", "SIGBREAK")):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    platforms.prepare_terminal()
    from firmware_iface.common.compiling import CompileError

    try:
        with platforms.delaying_close(lambda: signal.raise_signal(signal.SIGTERM)):
            app(prog_name="wheelbench")
    except CompileError as error:
        raise WheelbenchError(str(error)) from None


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # our matrices are small, and idle threads spin
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # looking for them reads every installed package
    atexit.register(gc.freeze)  # or Python would collect all that was imported, only to exit
    try:
        _run_command()
    except WheelbenchError as error:
        tell_error(error)
        if "--json" in sys.argv:
            say_json({"passed": False, "error": str(error)})
        sys.exit(error.exit_status)

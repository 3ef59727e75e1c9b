from typing import Annotated

import typer

from hil.cli import options
from hil.cli.run import show
from hil.cli.terminal import say, tell_written, warn


def console(
    context: typer.Context,
    scenario: options.ScenarioName = "slew",
    rig: options.RigFile = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="0: any free one.")
    ] = 8470,
    host: Annotated[str, typer.Option("--host", metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    driver: options.Driver = None,
    link: options.Link = None,
    arm: options.Arm = False,
    priority: options.Priority = False,
    debug: options.Debug = False,
    degrees: options.Degrees = False,
) -> None:
    """Fly in real time until Ctrl-C, and serve the operator's page. The first line of output is its URL."""
    import asyncio

    from hil.console import serving
    from hil.recording.reader import Recording
    from hil.report.flight import write_report_beside
    from hil.report.units import Units
    from hil.rig.hardware import cautions, opening_warnings
    from hil.scenario import loading
    from hil.system import outputs
    from hil.system.signals import deferred_signals

    loaded = loading.load(options.stack(scenario, rig, settings, driver, link, arm=arm, debug=debug))
    context.with_resource(outputs.reserving(out))
    armed = arm or loaded.rig_kind != "real"

    def ready(url: str) -> None:
        say(url)
        state = [] if armed else ["Not armed: nothing moves until an operator arms it."]
        told = map(Units(degrees).message, cautions(loaded))
        warn("\n".join([*told, *state, "Ctrl-C coasts the wheels and ends the run."]))

    with serving.listening(host, port) as listener, deferred_signals() as signals:
        for warning in opening_warnings(loaded):
            warn(warning)
        loop = asyncio.run(
            serving.serve(
                loaded, listener, host, armed=armed, priority=priority, out=out, signals=signals, ready=ready
            )
        )
    if loop.error:
        raise loop.error
    if loop.folder:
        recording = Recording(loop.folder)
        report = write_report_beside(recording)
        show(recording.summary, recording.scenario, as_json=False, degrees=degrees)
        tell_written(False, recording=recording.path, report=report)
    raise typer.Exit(128 + signals[0] if signals else 1)

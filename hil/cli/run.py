from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options
from hil.cli.arming import confirm_arming
from hil.cli.progress import progress
from hil.cli.terminal import say, say_json, table, tell_written

if TYPE_CHECKING:
    from firmware_iface.messages import Event
    from hil.clock import Clock
    from hil.judge import Summary
    from hil.scenario.schema import Scenario

_MOST_EVENTS = 12


def run(
    scenario: options.ScenarioName = "slew",
    rig: options.RigFile = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    csv: Annotated[
        Path | None, typer.Option("--csv", metavar="FILE", help="Also write the rows as CSV.")
    ] = None,
    realtime: Annotated[bool, typer.Option("--realtime", help="Pace a simulation by the clock.")] = False,
    driver: options.Driver = None,
    link: options.Link = None,
    arm: options.Arm = False,
    priority: options.Priority = False,
    as_json: options.AsJson = False,
) -> None:
    """Fly a scenario, and write a recording and a report."""
    from hil import outputs
    from hil.clock import clock_for
    from hil.errors import OutputError
    from hil.recording import export
    from hil.recording.reader import Recording
    from hil.report import flight
    from hil.scenario import loading

    loaded = loading.load(options.stack(scenario, rig, settings, driver, link))
    outputs.check_unused(out)
    if csv:
        outputs.check_replaceable(csv, export.SIGNATURE)
        if out and csv.resolve() in ((out / name).resolve() for name in (outputs.RECORDING, outputs.REPORT)):
            raise OutputError(f"{csv}: is one of the run's own files; choose another --csv")

    confirm_arming(loaded, arm)

    summary, folder, signals = _fly(loaded, out, clock_for(loaded, realtime, priority))
    recording = Recording(folder)
    flight.write_report([flight.from_recording(recording)], folder / outputs.REPORT)
    if csv:
        export.write_csv(recording, csv)
    show(summary, as_json)
    tell_written(as_json, recording=recording.path, report=folder / outputs.REPORT, rows=csv)
    raise typer.Exit(128 + signals[0] if signals else 0 if summary["passed"] else 1)


def _fly(scenario: "Scenario", out: Path | None, clock: "Clock") -> "tuple[Summary, Path, list[int]]":
    from hil import outputs
    from hil.loop import Flight
    from hil.recording.recorder import Recorder
    from hil.rig.rig import Rig
    from hil.signals import deferred_signals

    with deferred_signals() as signals, Rig(scenario) as rig:
        folder = outputs.make_folder(out, scenario.name)
        recorder, summary = Recorder(folder / outputs.RECORDING, scenario, clock.paced), None
        try:
            flight = Flight(scenario, rig, clock, recorder)
            with progress(
                lambda: flight.t, scenario.duration, "s", _news(flight.events if clock.paced else [])
            ):
                summary = flight.fly(signals)
        finally:
            recorder.close(summary)
    return summary, folder, signals


def _news(events: "list[Event]") -> Callable[[], str]:
    told = 0

    def untold() -> str:
        nonlocal told
        fresh = events[told:]
        told += len(fresh)
        return "".join(f"{event.t:g} s  {event.kind}: {event.message}\n" for event in fresh)

    return untold


def show(summary: "Summary", as_json: bool) -> None:
    from hil.report import wording

    if as_json:
        say_json(summary)
        return
    say(f"{wording.verdict(summary)}  {summary['name']}")
    say(table(wording.facts(summary)))
    events = [event for event in summary["events"] if event["kind"] != "pulse"]
    lines = [(f"{event['t']:g} s", event["kind"], event["message"]) for event in events[:_MOST_EVENTS]]
    if lines:
        say("Events\n" + table(lines))
    if len(events) > _MOST_EVENTS:
        say(f"  and {len(events) - _MOST_EVENTS} more, in the report")
    for check in summary["expectations"]:
        if check["passed"]:
            say(f"Met: {check['expect']} ({check['detail']})")
    for failure in summary["failures"]:
        say(f"Failed: {failure}")

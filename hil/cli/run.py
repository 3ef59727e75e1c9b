from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options
from hil.cli.arming import confirm_arming
from hil.cli.progress import planning, progress
from hil.cli.recordings import reserve_csv, write_rows
from hil.cli.terminal import say, say_json, table, tell_written, warn
from hil.system import collector
from hil.system.errors import InputError, OutputError
from hil.system.text import printable

if TYPE_CHECKING:
    from subprocess import Popen

    from firmware_iface.events import Event
    from hil.flight.loop import Flight
    from hil.report.kept import Kept
    from hil.scenario.schema import Scenario
    from hil.scenario.summary import Summary

_MOST_ROWS = 12  # of the slews, the phases and the events, beside a heading
_MOST_BURNS = 20


def run(
    context: typer.Context,
    scenario: options.ScenarioName = "slew",
    rig: options.RigFile = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    csv: Annotated[
        Path | None,
        typer.Option("--csv", metavar="FILE", help="Also write the recorded rows to this file, as CSV."),
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(
            "--against", metavar="RUN", help="Also fail if the run differs from this kept recording."
        ),
    ] = None,
    within: Annotated[
        str | None,
        typer.Option(
            "--within",
            metavar="SHARE",
            help="Let a column differ from the kept one by this share of its range. Without it, 0.01.",
        ),
    ] = None,
    realtime: Annotated[
        bool,
        typer.Option(
            "--realtime", help="Run a simulation at the speed of the clock. A run with a link always does."
        ),
    ] = False,
    driver: options.Driver = None,
    link: options.Link = None,
    arm: options.Arm = False,
    priority: options.Priority = False,
    strict: options.Strict = False,
    debug: options.Debug = False,
    degrees: options.Degrees = False,
    as_json: options.AsJson = False,
) -> None:
    """Fly a scenario, print its verdict, and write a recording (run.mcap) and a report (report.html).

    Everything is simulated, unless a device has a link.
    """
    from firmware_iface.common import processes
    from hil.recording.format import WRITER
    from hil.system import outputs

    # This comes first, so that the writer starts up beside this process.
    writer = context.with_resource(processes.running(WRITER))

    with collector.starting_up():
        from hil.scenario import loading

        loaded = loading.load(options.stack(scenario, rig, settings, driver, link, strict, arm, debug))
        context.with_resource(outputs.reserving(out))
        if csv:
            own = [(out / name).resolve() for name in (outputs.RECORDING, outputs.REPORT) if out]
            if csv.resolve() in own:
                raise OutputError(f"{csv}: is one of the run's own files; choose another --csv")
            reserve_csv(context, csv)

        from hil.flight.clock import clock_for
        from hil.flight.loop import Flight
        from hil.recording.size import size_warning

    if too_large := size_warning(loaded):
        warn(f"note: {too_large}")
    clock = clock_for(loaded, realtime, priority)
    kept = _kept_run(against, within, loaded, clock.paced)
    with planning() if loaded.maneuver else nullcontext():
        flight = Flight(loaded, clock, kept.comparison if kept else None)
    confirm_arming(loaded, arm, degrees)
    summary, folder = _fly_and_report(flight, out, writer, degrees, kept)
    if csv:
        from hil.recording.reader import Recording

        write_rows(Recording(folder), csv)
    show(summary, loaded, as_json, degrees)
    if kept and not as_json:
        from hil.report.units import Units

        say(kept.in_words(loaded, summary, Units(degrees)))
    printed = folder / outputs.SOFTWARE_LOG if flight.printed else None
    tell_written(
        as_json,
        recording=folder / outputs.RECORDING,
        report=folder / outputs.REPORT,
        rows=csv,
        printed=printed,
    )
    raise typer.Exit(128 + flight.signals[0] if flight.signals else 0 if summary["passed"] else 1)


def _kept_run(
    against: Path | None, within: str | None, scenario: "Scenario", is_paced: bool
) -> "Kept | None":
    if not against:
        if within is not None:
            raise InputError("--within: goes with --against")
        return None
    from hil.report.kept import Kept

    kept = Kept(against, scenario, "--within", within, is_paced)
    if kept.doubt:
        warn(f"warning: {kept.doubt}")
    return kept


def _fly_and_report(
    flight: "Flight", out: Path | None, writer: "Popen[bytes]", degrees: bool, kept: "Kept | None"
) -> "tuple[Summary, Path]":
    """Flies, records and writes the report.

    A simulation is drawn as it flies. In real time that would hold up a tick, so the recording is read back.
    """
    from hil.flight.recorded import fly_recorded
    from hil.report.flight import Drawn, write_report, write_report_beside
    from hil.system.outputs import REPORT

    scenario = flight.scenario
    paced = flight.clock.paced
    drawn = Drawn(scenario.name, scenario)
    beside = [kept.drawn] if kept else []

    def report(summary: "Summary", folder: Path) -> None:
        drawn.summary = summary
        drawn.traces = flight.traces
        write_report([drawn, *beside], folder / REPORT)

    events = _new_events(flight.judge.events if paced else [], degrees)
    is_debugged = scenario.provenance.debug_option  # so a bar would write over a debugger's prompt
    with nullcontext() if is_debugged else progress(lambda: flight.t, scenario.duration, "s", events):
        if not paced:
            return fly_recorded(flight, out, watch=drawn.add, ended=report, writer=writer)
        summary, folder = fly_recorded(flight, out, writer=writer)

    from hil.recording.reader import Recording

    write_report_beside(Recording(folder), beside)
    return summary, folder


def _new_events(events: "list[Event]", degrees: bool) -> Callable[[], str]:
    """Returns a function that gives a line for each event since its last call."""
    from hil.report.units import Units

    shown = 0

    def lines() -> str:
        nonlocal shown
        fresh = events[shown:]
        shown += len(fresh)
        return printable(
            "".join(
                f"{event.t:g} s  {event.kind}: {Units(degrees).message(event.message)}\n" for event in fresh
            )
        )

    return lines


def _say_first(title: str, rows: Sequence[Sequence[str]], most: int, count: int | None = None) -> None:
    """Prints the first rows of a table, if it has any. `count` is their number, if they were cut short already."""
    if rows:
        say(f"{title}\n" + table(rows[:most]))
    if (more := (count or len(rows)) - most) > 0:
        say(f"  and {more} more, in the report")


def show(summary: "Summary", scenario: "Scenario", as_json: bool, degrees: bool = False) -> None:
    from hil.report import budget, mission, orbits, requirements, sizing, wording
    from hil.report.units import Units

    if as_json:
        say_json(summary)
        return
    warnings = summary["warnings"]
    units = Units(degrees)
    say(f"{wording.verdict(summary)}  {summary['name']}  {wording.warning_count(len(warnings))}".rstrip())
    say(table(wording.facts(summary, scenario, units)))
    if hint := wording.hint(summary, scenario):
        say(hint)
    for note in [*summary.get("notes", ()), *sizing.motor_notes(scenario)]:
        say(note)
    if torques := budget.budget_table(summary, scenario):
        say("Momentum budget\n" + table(torques))
    _say_first("Slews", sizing.slew_table(summary, units), _MOST_ROWS + 1)
    _say_first("Phases", requirements.phase_table(summary, units), _MOST_ROWS + 1)
    _say_first("Passes", mission.pass_table(summary, units), _MOST_ROWS + 1)
    events = [event for event in summary["events"] if event["kind"] != "pulse"]
    lines = [
        (f"{event['t']:g} s", event["kind"], units.stored(event).partition("\n")[0])
        for event in events[:_MOST_ROWS]
    ]
    _say_first("Events", lines, _MOST_ROWS, len(events))
    if "orbit" in summary:
        say("Orbit")
    for rows in orbits.flown_tables(summary, _MOST_BURNS):
        say(table(rows) + "\n")
    plan = summary.get("plan", {})
    for note in plan.get("notes", ()):
        if note not in plan.get("doubts", ()):  # those are among the warnings
            say(f"Plan: {units.message(note)}")
    for check in summary["expectations"]:
        if check["passed"]:
            label = f"{check['name']}: " if check.get("name") else ""
            say(f"Met: {label}{units.stored(check, 'expect')} ({units.stored(check, 'detail')})")
    for warning in warnings:
        say(f"Warning ({warning['kind']}): {units.stored(warning)}")
    for reason in summary["reasons"]:
        say(f"Failed: {units.stored(reason)}")

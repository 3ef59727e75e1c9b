from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options
from hil.cli.progress import progress
from hil.cli.terminal import say, say_json, table, tell_written, warn

if TYPE_CHECKING:
    from hil.report.units import Units
    from hil.tools.campaign.findings import Findings

_MOST_SHOWN = 5


def campaign(
    context: typer.Context,
    scenario: options.ScenarioName = "slew",
    runs: Annotated[
        int | None,
        typer.Option(
            "--runs",
            metavar="N",
            min=1,
            max=100_000,
            help="Fly this many runs. Without it, 100, or one for each point of a grid.",
        ),
    ] = None,
    pass_rate: Annotated[
        str,
        typer.Option(
            "--pass-rate",
            metavar="SHARE",
            show_default=False,
            help="Pass if at least this share of the runs do, such as 0.95. Without it, all must.",
        ),
    ] = "1",
    jobs: Annotated[
        int | None,
        typer.Option(
            "--jobs",
            metavar="N",
            min=1,
            max=512,
            help="Use this many processes. Without it, there is one for each core.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            "--scheduler",
            metavar="ADDRESS",
            help="Fly the runs on the Dask cluster at this address, not on this machine.",
        ),
    ] = None,
    rig: options.RigFile = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    strict: options.Strict = False,
    degrees: options.Degrees = False,
    as_json: options.AsJson = False,
) -> None:
    """Fly a scenario many times, each with new values for the keys in its [[vary]] tables.

    It counts the runs that pass, gives the percentiles of each requirement, and finds the keys that cause failures.
    It writes report.html, runs.csv and junit.xml. If it is interrupted, the same command carries on.
    """
    from tempfile import TemporaryFile

    from hil.judge.verdict import CHECK_IT
    from hil.report.campaign import write_campaign
    from hil.report.units import Units
    from hil.scenario import defaults, loading
    from hil.system import inputs, outputs
    from hil.tools.campaign import effects, findings, request, workers
    from hil.tools.campaign.columns import Columns
    from hil.tools.campaign.journal import Journal
    from hil.tools.campaign.table import Table
    from hil.tools.campaign.trial import Trials

    stacked = options.stack(scenario, rig, settings, strict=strict)
    loaded = loading.load(stacked, to_drive=False)
    runs, jobs = request.sizes(loaded, runs, jobs)
    wanted_rate = request.pass_rate(pass_rate)
    if not loaded.vary:
        warn(
            "warning: the scenario has no [[vary]], so only the seed of its noise changes. "
            "`wheelbench scenarios monte-carlo --short` prints an example"
        )
    if not (loaded.expect or loaded.strict):
        warn(
            "warning: the scenario has no [[expect]], so a run that only warns will pass. "
            "Add --strict to fail such runs"
        )
    for note in defaults.notes_on_a_campaign(loaded):
        warn(f"note: {note}")
    units = Units(degrees)
    for warning in effects.warnings_about(stacked, loaded, runs):
        warn(f"warning: {units.message(warning)}")
    trials = Trials(loaded)
    trials.check(loaded)

    def lock(folder: Path) -> None:
        names = (outputs.JOURNAL, outputs.REPORT, outputs.JUNIT, outputs.RUNS_TABLE)
        context.with_resource(outputs.locking(*(folder / name for name in names)))

    with workers.pool(jobs, scheduler) as pool:
        journal = Journal(loaded, out, runs, lambda files: pool.submit(inputs.changed, files).result(), lock)
        if done := len(journal.results):
            warn(f"{journal.folder}: {done} of {runs} runs are done already")
        with progress(lambda: len(journal.results) - done, runs - done or 1, "runs"):
            for result in workers.results(pool, trials, journal.results.left()):
                journal.add(result)
        journal.check_unchanged()

    command = ["wheelbench", "run", scenario, *(["--rig", str(rig)] if rig else []), *["--strict"] * strict]
    command += [part for setting in settings or [] for part in ("--set", setting)]
    page = journal.folder / outputs.REPORT
    junit = journal.folder / outputs.JUNIT
    results = journal.results.values()
    with outputs.writing(page), TemporaryFile(dir=journal.folder) as scratch:
        found = findings.Findings(loaded, journal.results, Columns(results, scratch), command, wanted_rate)
        write_campaign(loaded, found, page)
    Table(loaded).write(results, rows := journal.folder / outputs.RUNS_TABLE)
    findings.write_junit(found, junit)
    say_json(found.summary()) if as_json else _show(found, units)
    if found.failed and loaded.software:
        warn(f"note: {CHECK_IT}")
    tell_written(as_json, report=page, runs=rows, test_cases=junit)
    raise typer.Exit(0 if found.has_passed else 1)


def _show(found: "Findings", units: "Units") -> None:
    from hil.report.campaign import influence_table
    from hil.report.campaign_requirements import statistics_table, tightest

    wanted = f", and {100 * found.wanted_rate:g}% had to" * (found.wanted_rate < 1)
    verdict = "PASSED" if found.has_passed else "FAILED"
    say(f"{verdict}  {found.name}: {found.passed} of {found.runs} runs passed{wanted}")
    if found.statistics:
        say(table(statistics_table(found, units)))
    if not found.failed and (least := tightest(found)):
        label = least.expectation.name or units.message(least.expectation.in_words)
        say(f"Run {least.worst_run} has the least margin, on {label}:\n  {found.repeating_worst(least)}")
    for line in found.warning_lines():
        say(f"Warning: {units.message(line)}")
    if found.influences:
        say(table(influence_table(found, units)))
    for run, why, command in islice(found.failures(), _MOST_SHOWN):
        say(f"Run {run}: {units.message(why)}\n  {command}")
    if found.failed > _MOST_SHOWN:
        say(f"and {found.failed - _MOST_SHOWN} more, in the report")

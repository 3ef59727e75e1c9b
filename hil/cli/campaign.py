from typing import Annotated

import typer

from hil.cli import options
from hil.cli.progress import progress
from hil.cli.terminal import say, say_json, table, tell_written, warn
from hil.system.aliases import Json
from hil.system.errors import InputError

_MOST_SHOWN = 5


def campaign(
    scenario: options.ScenarioName = "slew",
    runs: Annotated[
        int, typer.Option("--runs", metavar="N", min=1, max=100_000, help="Fly this many runs.")
    ] = 100,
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
    as_json: options.AsJson = False,
) -> None:
    """Fly a scenario many times, each with new random values for the keys in its [[vary]] tables.

    It counts the runs that pass, finds the keys that cause failures, and writes report.html and junit.xml.
    If a campaign is interrupted, the same command carries on from where it stopped.
    """
    from hil.report.campaign import write_campaign
    from hil.scenario import defaults, loading
    from hil.tools.campaign import effects, findings, inputs, workers
    from hil.tools.campaign.journal import JUNIT, PAGE, Journal
    from hil.tools.campaign.trial import Trials

    stacked = options.stack(scenario, rig, settings, strict=strict)
    loaded = loading.load(stacked, to_drive=False)
    if loaded.connections:
        raise InputError(
            f"{next(iter(loaded.connections))}: has a link, and a campaign flies only the plant, in simulation. "
            "Leave the link out of the scenario and the rig file"
        )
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
    for note in defaults.general_notes(loaded):
        warn(f"note: {note}")
    for warning in effects.warnings_about(stacked, loaded):
        warn(f"warning: {warning}")
    trials = Trials(loaded)
    trials.check(loaded)

    with workers.pool(min(jobs or workers.cores(), runs), scheduler) as pool:
        journal = Journal(loaded, out, runs, lambda files: pool.submit(inputs.changed, files).result())
        left = {number for number in range(1, runs + 1) if number not in journal.results}
        if len(left) < runs:
            warn(f"{journal.folder}: {runs - len(left)} of {runs} runs are done already")
        total = len(left)
        with progress(lambda: total - len(left), total or 1, "runs"):
            for result in workers.results(pool, trials, sorted(left)):
                journal.add(result)
                left.remove(result["run"])
        journal.check_unchanged()

    command = ["wheelbench", "run", scenario, *(["--rig", str(rig)] if rig else []), *["--strict"] * strict]
    command += [part for setting in settings or [] for part in ("--set", setting)]
    results = [journal.results[number] for number in range(1, runs + 1)]
    summary = findings.summarised(loaded, results, command)
    write_campaign(loaded, results, summary, journal.folder / PAGE)
    findings.write_junit(summary, journal.folder / JUNIT)
    say_json(summary) if as_json else _show(summary)
    tell_written(as_json, report=journal.folder / PAGE, test_cases=journal.folder / JUNIT)
    raise typer.Exit(1 if summary["failures"] else 0)


def _show(summary: Json) -> None:
    from hil.tools.campaign.findings import influence_table, warning_lines

    failures = summary["failures"]
    say(
        f"{'FAILED' if failures else 'PASSED'}  {summary['name']}: {summary['passed']} of {summary['runs']} runs passed"
    )
    for line in warning_lines(summary):
        say(f"Warning: {line}")
    if summary["influences"]:
        say(table(influence_table(summary)))
    for failure in failures[:_MOST_SHOWN]:
        say(f"Run {failure['run']}: {'; '.join(failure['failures'])}\n  {failure['command']}")
    if len(failures) > _MOST_SHOWN:
        say(f"and {len(failures) - _MOST_SHOWN} more, in the report")

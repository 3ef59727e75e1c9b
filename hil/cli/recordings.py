import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.options import AsJson, Degrees, RunPath
from hil.cli.terminal import note_if_replacing, say, say_json, warn, warn_if_misnamed
from hil.system import outputs
from hil.system.errors import OutputError
from hil.system.text import one_line

if TYPE_CHECKING:
    from hil.recording.reader import Recording

_OF_A_FLIGHT = b'<div id="history">'  # which no other kind of page has
_OF_A_REPLAY = b"<h1>Replay: "


def warn_of_damage(recording: "Recording") -> None:
    if recording.damage:
        warn(f"warning: {recording.path} is not whole: {recording.damage}")


def _reserve(context: typer.Context, path: Path, signature: str) -> None:
    """Keeps a file for this command, unless it is of another kind or its name belongs to a run or a campaign."""
    context.with_resource(outputs.locking(path))
    for source in outputs.sources_of(path):
        raise OutputError(f"{path}: belongs with the {source.name} beside it; choose another name")
    outputs.check_replaceable(path, signature)


def reserve_csv(context: typer.Context, path: Path) -> None:
    from hil.recording.export import SIGNATURE

    _reserve(context, path, SIGNATURE)
    note_if_replacing(path)


def _reserve_report(context: typer.Context, path: Path) -> None:
    from hil.report.page import SIGNATURE

    _reserve(context, path, SIGNATURE)
    with outputs.writing(path):
        page = path.read_bytes() if path.is_file() else b""
    if page and (_OF_A_FLIGHT not in page or _OF_A_REPLAY in page):
        raise OutputError(f"{path}: holds another command's page, which would be lost; choose another name")
    note_if_replacing(path)


def write_rows(recording: "Recording", path: Path) -> int:
    from hil.recording.export import write_csv

    rows = write_csv(recording, path)
    warn_if_misnamed(path, "CSV", ".csv", ".txt")
    return rows


def export(
    context: typer.Context,
    run: RunPath,
    csv: Annotated[Path, typer.Option("--csv", metavar="FILE", help="Write the rows to this file.")],
    as_json: AsJson = False,
) -> None:
    """Write the rows of a recording as CSV, in SI units and with every digit."""
    from hil.recording.reader import Recording

    recording = Recording(run)
    reserve_csv(context, csv)
    rows = write_rows(recording, csv)
    warn_of_damage(recording)
    if as_json:
        say_json({"csv": str(csv), "rows": rows, "damage": recording.damage_json})
    else:
        warn(f"{csv}: {rows} rows")


def report(
    context: typer.Context,
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="RUN...", help="The paths of one or more recordings, or of their folders."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            metavar="PATH",
            help="Write the report to this .html file, or into this folder. Without it, it goes beside the first run.",
        ),
    ] = None,
    degrees: Degrees = False,  # only an error has such quantities, and `tell_error` reads it
    as_json: AsJson = False,
) -> None:
    """Write the report of a recording, as a page of HTML. Give several recordings to draw them over each other."""
    from hil.recording.reader import Recording
    from hil.report import flight

    recordings = [Recording(run) for run in runs]
    if out is None:
        out = recordings[0].path.with_name(outputs.REPORT if len(runs) == 1 else "comparison.html")
    elif os.path.isdir(out) or not (out.suffix or os.path.exists(out)):
        out = out / outputs.REPORT
    several = len(runs) > 1
    # A run's own report may be written again, even while the run goes on.
    if several or [source.resolve() for source in outputs.sources_of(out)] != [recordings[0].path.resolve()]:
        _reserve_report(context, out)
    drawn = [
        flight.from_recording(one, f"{one.scenario.name} ({one_line(str(run))})" if several else "")
        for one, run in zip(recordings, runs)
    ]
    flight.write_report(drawn, out)
    warn_if_misnamed(out, "HTML", ".html", ".htm")
    for recording in recordings:
        warn_of_damage(recording)
    if as_json:
        damaged = [{"recording": str(one.path)} | found for one in recordings if (found := one.damage_json)]
        say_json({"report": str(out), "damaged": damaged})
    else:
        say(one_line(str(out)))

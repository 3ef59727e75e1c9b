from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.help import Command
from hil.cli.terminal import say, say_json, table
from hil.system.errors import InputError, OutputError

_FILES = {
    "software.c": "Your code: two functions, with a controller that flies",
    "scenario.toml": "Your spacecraft and its requirements",
    "Makefile": "Builds the program, which is called software",
    "wheelbench.h": "Every field that you are given, and give",
    "wheelbench.c": "The frames, for a PC and for a board",
    "wheelbench_pc.c": "The program's main, on a PC",
}

software = typer.Typer(help="Start flight software of your own, or check it.", no_args_is_help=True)


@software.command(cls=Command, short_help="Write a small C project to put your code in.")
def new(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to write it. It is made if it is not there.")
    ],
) -> None:
    """Write a small C project that flies as it is, for you to put your own code in."""
    import shlex
    from importlib import resources

    from hil.system import outputs

    with outputs.locking(*(folder / name for name in _FILES)), outputs.writing(folder):
        if taken := [name for name in _FILES if (folder / name).is_symlink() or (folder / name).exists()]:
            raise OutputError(
                f"{folder}: already holds {', '.join(taken)}, which would be lost; choose another folder"
            )
        for name in _FILES:
            (folder / name).write_bytes((resources.files("hil.software") / "starter" / name).read_bytes())
    say(table(_FILES.items()))
    say(f"\nTo fly it:\n  cd {shlex.quote(str(folder))}\n  make\n  wheelbench run scenario.toml")


@software.command(cls=Command, short_help="Name a wrong sign, order, axis or unit in it.")
def check(
    scenario: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="The path of a TOML file that has [software].")
    ],
    rig: options.RigFile = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Give your software made-up readings, and name a wrong sign, order, conjugate, axis or unit.

    Nothing flies and nothing moves, even if the scenario has a link. The status is 1 if it finds a mistake.
    """
    from hil.scenario import loading
    from hil.software.programs import why_out_of_date
    from hil.tools.software_check.check import check

    loaded = loading.load(options.stack(scenario, rig, settings), to_drive=False)
    if not loaded.software:
        raise InputError(
            f"{scenario}: has no [software] to check; `wheelbench software new DIR` writes one that has"
        )
    found = check(loaded)
    notes = [f"{stale}." for stale in [why_out_of_date(loaded.software)] if stale] + found.notes
    if as_json:
        findings = [{"kind": kind, "message": message} for kind, message in found.mistakes.items()]
        say_json(
            {
                "name": loaded.name,
                "passed": not findings,
                "findings": findings,
                "sound": found.sound,
                "notes": notes,
            }
        )
    else:
        count = len(found.mistakes)
        nothing = "NO MISTAKE" + ", BUT COULD NOT TELL ALL" * (not found.has_told_all)
        say(f"FOUND {f'{count} MISTAKE' + 'S' * (count > 1) if count else nothing}  {loaded.name}")
        lines = [f"Sound: {line}" for line in found.sound] + [f"Note: {note}" for note in notes]
        say("\n".join(lines + [f"Mistake ({kind}): {message}" for kind, message in found.mistakes.items()]))
    raise typer.Exit(1 if found.mistakes else 0)

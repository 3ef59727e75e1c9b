"""The layout of --help: commands and options under headings, with no line cut off."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

# Every command, under its heading, with its line in the list.
COMMANDS = {
    "Fly": {
        "run": "Fly a scenario, and write its recording and report.",
        "scenarios": "List the built-in scenarios, or print one to start from.",
        "console": "Fly in real time, operated from a page in your browser.",
    },
    "Look at a recorded run": {
        "report": "Write the report of a run again, or compare several runs.",
        "export": "Write the rows of a recording as CSV.",
        "replay": "Check that the controller still gives the same commands.",
    },
    "Design and check": {
        "wheels": "List the catalog of wheels, with the source of each figure.",
        "software": "Start flight software of your own in C, or check it for mistakes.",
        "tune": "Show the stability margins of the gains, or propose new ones.",
        "campaign": "Fly a scenario many times, with its uncertain values varied.",
        "plan": "Plan the burns of an orbit maneuver.",
    },
    "Work with hardware": {
        "probe": "List the ports, or check the device on one.",
        "identify": "Fit a wheel's constants to a recording or a bench log.",
        "emulate": "Stand in for a wheel driver or a sensor.",
    },
}

_SECTIONS = {
    "Settings": ("--rig", "--set"),
    "Hardware and real time": (
        "--driver",
        "--link",
        "--bus",
        "--device",
        "--arm",
        "--realtime",
        "--priority",
        "--debug",
    ),
    "Reading the log": ("--columns", "--sample-rate", "--supply", "--sheet", "--wheel"),
    "Output": ("--out", "--csv", "--degrees", "--json"),
}
_FEW_OPTIONS = 5  # these need no headings


class Commands(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, lines in COMMANDS.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), line) for name, line in lines.items()])


class Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            name: [] for name in ("Arguments", "Options", *_SECTIONS)
        }
        for parameter in self.get_params(ctx):
            if not (record := parameter.get_help_record(ctx)):
                continue
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((str(parameter.metavar), record[1]))
                continue
            homes = [name for name, flags in _SECTIONS.items() if parameter.opts[0] in flags]
            sections[homes[0] if homes and len(self.params) > _FEW_OPTIONS else "Options"].append(record)
        width = max(len(name) for rows in sections.values() for name, _ in rows)
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl([(name.ljust(width), text) for name, text in rows])

import typer

from hil.cli import options
from hil.cli.progress import planning, writing
from hil.cli.terminal import say, say_json, table, tell_written, warn
from hil.system import collector
from hil.system.errors import InputError

PAGE = "plan.html"
OPM = "plan.opm"
OEM = "plan.oem"
_MOST_BURNS = 40  # in the terminal; the page has them all


def plan(
    context: typer.Context,
    scenario: options.ScenarioName = "slew",
    rig: options.RigFile = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    degrees: options.Degrees = False,
    as_json: options.AsJson = False,
) -> None:
    """Plan a scenario's [maneuver], and write a plot, an OPM and an OEM."""
    with collector.starting_up():
        from hil.scenario import defaults, loading
        from hil.system import outputs

        loaded = loading.load(options.stack(scenario, rig, settings), to_drive=False)
        if loaded.maneuver is None:
            raise InputError(
                f"{scenario}: maneuver: is missing; `wheelbench scenarios correct` prints an example"
            )
        context.with_resource(outputs.reserving(out, PAGE, OPM, OEM))

        from hil.orbits.ccsds import Messages
        from hil.orbits.plans import plan_for
        from hil.report import orbits
        from hil.report.plan import write_plan
        from hil.report.units import Units

    with planning():
        planned = plan_for(loaded, loaded.maneuver)
    folder = outputs.make_folder(out, loaded.name)
    messages = Messages(loaded, planned)
    summary = planned.summary
    with writing("the plan"):
        write_plan(loaded.name, loaded.maneuver, planned, folder / PAGE)
        for name, lines in ((OPM, messages.opm()), (OEM, messages.oem())):
            with outputs.replacing(folder / name, "CCSDS_") as file:
                file.writelines(f"{line}\n" for line in lines)

    if as_json:
        rows = [] if planned.plan.trajectory is None else planned.plan.trajectory.tolist()
        trajectory = [{"t": row[0], "position": row[1:4], "velocity": row[4:]} for row in rows]
        say_json(summary | ({"trajectory": trajectory} if trajectory else {}))
    else:
        say(
            "\n".join(
                [
                    f"{loaded.name}: {summary['kind']}",
                    *(
                        "Warning: " * (note in summary["doubts"]) + Units(degrees).message(note)
                        for note in summary["notes"]
                    ),
                    table(orbits.plan_facts(summary, loaded.maneuver)),
                    "",
                ]
            )
        )
        if summary["burns"]:
            say(table(orbits.shortened(orbits.burn_table(summary), _MOST_BURNS)) + "\n")
        for elements in orbits.element_tables(summary):
            say(table(elements) + "\n")
    for note in defaults.general_notes(loaded):
        warn(f"note: {note}")
    tell_written(as_json, plot=folder / PAGE, maneuvers=folder / OPM, ephemeris=folder / OEM)

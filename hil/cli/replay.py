from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli import options
from hil.cli.progress import progress
from hil.cli.recordings import warn_of_damage
from hil.cli.terminal import say, say_json, table, tell_written, warn
from hil.system.errors import InputError

if TYPE_CHECKING:
    from hil.recording.reader import Recording
    from hil.scenario.schema import Scenario

PAGE = "replay.html"


def unused_settings(recording: "Recording", scenario: "Scenario", changed: set[str]) -> Iterator[str]:
    """Tells of the `changed` keys and tables that cannot show in the comparison."""
    is_thinned = recording.scenario.ticks_per_row > 1  # so it is flown again, and most settings count
    recorded = set() if is_thinned else {"duration"}
    if not is_thinned or recording.given:
        recorded |= {"commands", "maneuver"}
    if not is_thinned or "started" in recording.header:
        recorded |= {"faults"}
    for name in sorted(changed & recorded):
        yield (
            f"warning: --set {name} is ignored, because a replay takes the {name} from the recording. "
            "To fly with that change, use `wheelbench run`"
        )
    then, now = recording.scenario.software, scenario.software
    given = ("parameters", "output", "start_time") if then and now and "software" not in changed else ()
    for name in (name for name in given if getattr(then, name) != getattr(now, name)):
        yield f"note: software.{name} is not as it was recorded, which may be all that differs"
    # By their text, as two tables are unequal if one was given a key that the other has by default.
    is_same_controller = repr(scenario.configuration) == repr(recording.scenario.configuration)
    if not is_thinned and is_same_controller and (rest := sorted(changed - recorded - {"software"})):
        yield (
            f"note: --set {', '.join(rest)} leaves the controller as it was, so it cannot change the comparison. "
            "It applies only to the simulated run that is drawn beside the recording"
        )


def replay(
    context: typer.Context,
    run: options.RunPath,
    software: Annotated[
        str | None,
        typer.Option(
            "--software",
            metavar="SCENARIO",
            help="Give the readings to the outside software that this scenario names, such as another build.",
        ),
    ] = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    degrees: options.Degrees = False,  # only an error has such quantities, and `tell_error` reads it
    as_json: options.AsJson = False,
) -> None:
    """Give a recording's sensor readings to the controller again, and check that its commands are the same.

    It also simulates the same run, and draws the two over each other in replay.html. Use --set to see where
    another setting, such as a gain, would first have changed a command. Nothing moves.
    """
    from hil.flight.laws import law_file, nearest_folder
    from hil.recording.reader import Recording
    from hil.report.flight import Drawn, from_recording, from_simulation, write_report
    from hil.scenario import layers, loading
    from hil.software.programs import why_out_of_date
    from hil.system import outputs
    from hil.system.version import version
    from hil.tools.refly import Reflight
    from hil.tools.replay import model_of, replay, with_software

    recording = Recording(run)
    changes = layers.from_set_options(settings)
    scenario = loading.load([*with_software(recording, software), *changes], recorded=True)
    if scenario.software and not software:
        raise InputError(
            f"{recording.path}: was flown by outside software, and a recording never starts a program. "
            "Add --software with a scenario that names the one to replay"
        )
    if scenario.controller.law_folder == recording.scenario.controller.law_folder:
        flown = scenario.changed(
            controller={"law_folder": nearest_folder(scenario.controller, recording.path)}
        )
    else:
        flown = scenario
    law = law_file(flown.controller)
    context.with_resource(outputs.reserving(out, PAGE))
    is_thinned = recording.scenario.ticks_per_row > 1
    for line in unused_settings(recording, scenario, {name for change in changes for name in change.table}):
        warn(line)
    if is_thinned:
        again = Reflight(recording, flown)
        model = Drawn("model", again.scenario)
        with progress(lambda: again.flight.t, again.end, "s"):
            found, model.summary = again.fly(model.add)
    else:
        found = replay(recording, flown)
        model = from_simulation(model_of(recording, flown, found), "model")
    difference = found.difference
    first_tick = difference and scenario.first_tick_from(difference["t"])
    if not difference:
        finding = f"IDENTICAL over {found.ticks} ticks"
    elif found.agrees:
        finding = f"THE SAME but for rounding, over {found.ticks} ticks"
    else:
        finding = f"DIFFERS from {difference['t']:g} s" + f", which is tick {first_tick}" * bool(software)
    if found.is_damaged and found.agrees:
        finding = (
            f"INCOMPLETE: the recording is damaged; the {found.ticks} ticks that could be compared agree"
        )

    drawn = [from_recording(recording, "bench"), model]
    page = outputs.make_folder(out, f"{scenario.name}-replay") / PAGE
    write_report(drawn, page, f"Replay: {finding}")
    warn_of_damage(recording)
    if out_of_date := why_out_of_date(scenario.software):
        warn(f"warning: {out_of_date}")
    if is_thinned:
        warn("note: record.rate left ticks out, so the run was flown again, and the kept ticks were compared")
    if is_thinned and difference and "started" in recording.header and "timing" not in recording.summary:
        warn(
            "note: the recording does not say whether ticks were missed in real time, which would explain it"
        )
    if found.ticks_not_compared:
        warn(
            f"note: {found.ticks_not_compared} ticks after the gap are drawn but not compared, "
            "as the controller's state there is not known"
        )
    if found.is_other_release:
        release = "".join(filter(str.isprintable, found.recorded_by[:40]))
        warn(f"note: it was recorded by an earlier or other release ({release}; this is {version()})")
    if as_json:
        first = difference and difference["t"]
        say_json(
            {
                "identical": not difference and not found.is_damaged,
                "first_difference": first,
                "first_tick": first_tick,
                "ticks": found.ticks,
                "difference": difference,
                "largest_difference": found.largest["voltages"],
                "largest_current_difference": found.largest["currents"],
                "largest_torque_difference": found.largest["torques"],
                "largest_dipole_difference": found.largest["dipole"],
                "ticks_not_compared": found.ticks_not_compared,
                "damage": recording.damage_json,
                "recorded_by": found.recorded_by,
                "law_file": law,
            }
        )
    else:
        say(f"{finding}  {scenario.name}")
        if difference:
            sides = [(side.capitalize(), str(difference[side])) for side in ("recorded", "replayed")]
            units = {"voltages": "V", "currents": "A", "torques": "N·m", "dipole": "A·m²"}
            sizes = [
                f"{size:.3g} {units[name]}"
                for name, size in found.largest.items()
                if size or name == "voltages"
            ]
            largest = ("Largest difference", ", ".join(sizes))
            say(table([largest] if found.agrees else [*sides, largest]))
    tell_written(as_json, law_loaded_from=law, bench_over_model=page)
    raise typer.Exit(0 if found.passed else 1)

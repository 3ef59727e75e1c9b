from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from hil.cli import options
from hil.cli.terminal import say, say_json, table, tell_written, warn
from hil.system.errors import InputError

if TYPE_CHECKING:
    from hil.report.units import Units
    from hil.scenario.schema import Scenario

PAGE = "tune.html"


def tune(
    context: typer.Context,
    scenario: options.ScenarioName = "slew",
    settling_time: Annotated[
        str | None,
        typer.Option(
            "--settling-time",
            metavar="TIME",
            help='Propose gains that settle the slew in this time, such as "20 s", and write them to rig.toml.',
        ),
    ] = None,
    rig: options.RigFile = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    degrees: options.Degrees = False,
    as_json: options.AsJson = False,
) -> None:
    """Show how stable a scenario's gains are, as margins and a Bode plot (tune.html), or propose new gains.

    The margins of outside software are measured, in simulated flight. Nothing moves, even if the scenario has a link.
    """
    from dataclasses import asdict

    from firmware_iface.common.keys import Key
    from firmware_iface.common.wording import joined
    from hil.report.bode import counted_notes, gain_notes, margin_table, write_bode
    from hil.report.flight import from_simulation
    from hil.report.units import Units
    from hil.scenario import defaults, layers, loading
    from hil.scenario.writing import RIG_FILE, rig_table, write_rig
    from hil.system import outputs
    from hil.tools.tune import caveats, design, links, margins

    stacked = options.stack(scenario, rig, settings)
    given = loading.load(stacked)
    loaded = links.as_linked(given)
    if loaded.software and settling_time is not None:
        raise InputError(
            "--settling-time: proposes our own controller's gains, and does not go with [software]"
        )
    if loaded.software:
        context.with_resource(outputs.reserving(out, PAGE))
        _measure(given, loaded, out, Units(degrees), as_json)
    proof = None
    settles_in = None
    if loaded.controller.law:
        raise InputError(
            "controller.law: tune analyses the PID, and not a law of your own. Leave controller.law out to tune the PID"
        )
    context.with_resource(outputs.reserving(out, PAGE, *([RIG_FILE] if settling_time else [])))
    warnings = list(caveats.of_the_inputs(stacked, given))
    if settling_time is not None:
        try:
            wanted = Key("", ("number",), "s", 1e-3, 1e5).number(settling_time)
        except ValueError as error:
            raise InputError(f"--settling-time: {error}") from None
        try:
            proof = design.propose(loaded, wanted, lambda slew: from_simulation(slew, ""))
        except InputError as error:  # one of these may be the real cause
            raise InputError(joined("\nwarning: ", [error.message, *warnings])) from None
        settles_in = design.time_to_settle(proof)
        loaded = loaded.model_copy(update={"controller": proof.scenario.controller})

    flown = margins.gains_of(loaded)
    gains = {name: getattr(flown, name) for name in ("k1", "k2", "k3")}
    chosen = {"bandwidth": flown.bandwidth} if flown.bandwidth else gains
    start = margins.worst(margins.axes_at_start(loaded), flown)
    worst = margins.worst(margins.axes_over_range(loaded) + margins.axes_in_dead_band(loaded, flown), flown)
    warnings += caveats.of_the_margins(loaded, start, worst)
    warnings += caveats.of_a_flight(loaded) if start.stable else ()
    notes = gain_notes(loaded)
    notes += [f"On the full plant, limits included, these settle in {settles_in:g} s."] if proof else []
    notes += counted_notes(given, loaded)
    folder = outputs.make_folder(out, f"{loaded.name}-tune")
    write_bode(loaded, start, worst, notes, warnings, proof, folder / PAGE)
    if proof:
        tuned, rest = rig_table(stacked[:1], [*stacked[1:], layers.Layer("tune", {"controller": chosen})])
        if rest:
            warn(f"note: the gains were chosen with your {', '.join(rest)}, which {RIG_FILE} leaves out")
        comments = {f"controller.{next(iter(chosen))}": f"the slew settles in {settles_in:g} s"}
        write_rig(folder / RIG_FILE, "tune", tuned, comments)
    units = Units(degrees)
    if as_json:
        say_json(
            gains
            | chosen
            | asdict(start)
            | {"worst": asdict(worst), "counted": asdict(links.counted(loaded)), "warnings": warnings}
            | ({"settling_time": settles_in} if proof else {})
        )
    else:
        say("\n".join([*map(units.message, notes), table(margin_table(start, worst, units))]))
    for note in defaults.general_notes(given):
        warn(f"note: {note}")
    for each in warnings:
        warn(f"warning: {units.message(each)}")
    tell_written(as_json, rig_file=proof and folder / RIG_FILE, plot=folder / PAGE)
    raise typer.Exit(0 if start.stable else 1)


def _measure(
    given: "Scenario", linked: "Scenario", out: Path | None, units: "Units", as_json: bool
) -> NoReturn:
    """Measures and shows the margins of outside software."""
    from dataclasses import asdict

    from hil.report.bode import counted_notes, measured_table, write_measured_bode
    from hil.software.programs import why_out_of_date
    from hil.system import outputs
    from hil.tools.tune import caveats, links, margins, measured

    axes = measured.measure(linked)
    unmeasured = sorted((axis.margins for axis in axes if axis.trouble), key=lambda each: each.stable is None)
    worst = unmeasured[0] if unmeasured else margins.worst_of([axis.margins for axis in axes])
    warnings = [*filter(None, [why_out_of_date(given.software)]), *caveats.of_measured_axes(axes)]
    notes = [
        "Measured on target, with a small signal added to the software's commands, and no noise or dry friction."
    ]
    notes += counted_notes(given, linked)
    page = outputs.make_folder(out, f"{given.name}-tune") / PAGE
    write_measured_bode(given.name, axes, worst, notes, warnings, page)
    if as_json:
        each = [{"axis": axis.direction.tolist(), **asdict(axis.margins)} for axis in axes]
        more = {
            "worst": asdict(worst),
            "axes": each,
            "counted": asdict(links.counted(linked)),
            "warnings": warnings,
        }
        say_json(asdict(worst) | more)
    else:
        say("\n".join([*map(units.message, notes), table(measured_table(axes, units))]))
    for warning in warnings:
        warn(f"warning: {warning}")
    tell_written(as_json, plot=page)
    raise typer.Exit(0 if worst.stable else 1)

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from hil.cli import options
from hil.cli.terminal import say, say_json, table, tell_written, warn
from hil.system.errors import InputError
from hil.system.text import one_line, printable

PAGE = "fit.html"


def _positive(flag: str, text: str | None, unit: str) -> float | None:
    from firmware_iface.common.units import to_si

    if text is None:
        return None
    try:
        value = to_si(text, unit)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if not 1e-6 < value < 1e9:
        raise InputError(f'{flag}: must be between 1e-6 and 1e9 {unit}, not "{text}"')
    return value


def _refuse(flags: Mapping[str, object], cause: str) -> None:
    for flag, value in flags.items():
        if value:
            raise InputError(f"--{flag}: {cause}; leave it out")


def identify(
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG",
            help="The path of a recording or its folder, of a text log such as CSV, or of a workbook.",
        ),
    ],
    columns: Annotated[
        str | None,
        typer.Option(
            "--columns",
            metavar="LIST",
            help="Name the columns in order, if their headings are not understood. "
            'A dash skips one, as in "t[ms],-,voltage,speed[rpm]".',
        ),
    ] = None,
    rate: Annotated[
        str | None,
        typer.Option(
            "--sample-rate", metavar="RATE", help='Give the rate of a log that has no times, such as "50 Hz".'
        ),
    ] = None,
    supply: Annotated[
        str | None,
        typer.Option(
            "--supply",
            metavar="VOLTAGE",
            help='Give the supply voltage of a log that has only a duty cycle, such as "12 V".',
        ),
    ] = None,
    sheet: Annotated[
        str | None,
        typer.Option("--sheet", metavar="NAME", help="Read this sheet of a workbook that has several."),
    ] = None,
    wheel: Annotated[
        int | None,
        typer.Option(
            "--wheel", metavar="N", min=1, help="Fit this wheel, and not the first, if the log has several."
        ),
    ] = None,
    body: Annotated[
        bool,
        typer.Option(
            "--body",
            help="Fit the body in place of a wheel: its inertia and, on an air bearing, its centre of mass.",
        ),
    ] = False,
    balance_mass: Annotated[
        str | None,
        typer.Option(
            "--balance-mass",
            metavar="MASS",
            help='With --body, say how far to move a balance mass of this size, such as "200 g".',
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Give a constant that you know, such as wheel.inertia=0.002, so that it is not fitted. "
            "You may repeat it.",
        ),
    ] = None,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
    degrees: options.Degrees = False,
) -> None:
    """Fit a wheel's constants, such as its inertia and friction, to a log of the wheel running.

    With --body, fit the spacecraft's inertia to a recording, and say how to balance an air-bearing table.
    It writes the constants to rig.toml, for use with --rig, and draws the fit in fit.html.
    It exits with status 1 if the model fits badly, or the log contradicts --set.
    """
    of_a_csv = {"columns": columns, "sample-rate": rate, "supply": supply, "sheet": sheet}
    if body:
        _refuse(of_a_csv | {"wheel": wheel}, "is for a wheel's fit, and does not go with --body")
        _identify_body(log, settings, _positive("--balance-mass", balance_mass, "kg"), out, as_json, degrees)
        return
    _refuse({"balance-mass": balance_mass}, "goes only with --body")
    wheel = wheel or 1

    from firmware_iface.common.wording import joined
    from hil.recording.reader import Recording
    from hil.report.fit import column_table, constant_table, write_fit
    from hil.scenario import layers, loading
    from hil.scenario.writing import RIG_FILE, rig_table
    from hil.system import outputs
    from hil.tools.identify import advice, comparison, device_constants, recorded, rig_file, sources
    from hil.tools.identify.solver import KEYS

    stacked = options.stack("slew", None, settings)
    given = loading.load(stacked, to_drive=False).wheel
    named = {key for key in given.model_fields_set if getattr(given, key) is not None}
    known = {key: getattr(given, key) for key in (*KEYS, "pole_pairs") if key in named}
    known |= {"back_emf": given.ke} if named & {"kv", "flux"} else {}
    with outputs.reserving(out, PAGE, RIG_FILE):
        flown = None
        if recorded.is_recording(log):
            _refuse(of_a_csv, f"is for a CSV or a workbook, and {log} is a recording")
            recording = Recording(log)
            flown = recorded.wheel_of(recording.scenario, wheel)
            signals = recorded.from_recording(
                recording, wheel, known.setdefault("pole_pairs", flown.pole_pairs)
            )
            base = rig_file.carried_over(recording.scenario, wheel)
            held = recorded.held_by(recording, wheel)
        else:
            hertz, volts = _positive("--sample-rate", rate, "Hz"), _positive("--supply", supply, "V")
            signals = sources.from_csv(
                log,
                wheel,
                columns,
                known.get("pole_pairs"),
                rate=hertz,
                supply=volts,
                sheet=sheet,
                needs_voltage=not known.keys() & {"back_emf", "inertia"},
            )
            base = {}
            held = {}
        if not signals.hall_step and (given.hall if "hall" in named else flown and flown.hall):
            if "pole_pairs" not in known:
                raise InputError(
                    "--set: wheel.hall needs wheel.pole_pairs too, which sets the size of a step"
                )
            signals.hall_step = math.pi / 3 / known["pole_pairs"]
            signals.is_edge_timed = not (
                recorded.counts_electrical_turns(flown) if flown else given.driver == "vesc"
            )
        try:
            found = device_constants.identify(signals, known, held)
        except InputError as error:
            lines = [f"{printable(str(log))}: " + error.message, *map(printable, signals.notes)]
            raise InputError(joined("\nnote: ", lines)) from None
        tests = advice.tests_for(found)
        found.notes += advice.notes_on(tests)

        stand_ins = {}
        if flown:
            stand_ins = rig_file.stand_ins(found, recording.scenario, wheel, known["pole_pairs"])
            found.notes += comparison.differences(found, flown, known["pole_pairs"]) + rig_file.notes_on(
                stand_ins
            )
        if left_out := [key for key in KEYS[:3] if key in found.undetermined and key not in stand_ins]:
            found.notes.append(
                f"the rig file has no {' or '.join(left_out)}, so it would fly the default wheel's. "
                "Add what is missing from the datasheet, or give it with --set and fit again"
            )

        name = one_line(log.resolve().name)
        folder = outputs.make_folder(out, f"{Path(name).stem}-fit")
        rig, rest = rig_table(stacked[:1], [layers.Layer(name, base), *stacked[1:]])
        if rest:
            found.notes.append(
                f"--set {', '.join(rest)} has no bearing on a fit, and the rig file leaves it out"
            )
        rig_file.write_fitted_rig(found, stand_ins, rig, folder / RIG_FILE)
        write_fit(name, found, signals.taken, folder / PAGE)
    if as_json:
        result = {key: value for key, value in vars(found).items() if key != "solver"}
        say_json(
            {"passed": not found.failures}
            | result
            | {"columns": [vars(each) for each in signals.taken], "tests": tests}
        )
    else:
        if signals.taken:
            say(table(column_table(signals.taken), "") + "\n")
        say(table(constant_table(found), ""))
        if "inductance" in tests:
            say(f"To find the inductance, {tests['inductance']}.")
    _conclude(found.notes, found.failures, folder, as_json, degrees)


def _identify_body(
    log: Path, settings: list[str] | None, mass: float | None, out: Path | None, as_json: bool, degrees: bool
) -> None:
    from hil.recording.reader import Recording
    from hil.report.body_fit import balance_hint, balance_table, body_table, write_body_fit
    from hil.scenario.writing import RIG_FILE
    from hil.system import outputs
    from hil.tools.identify import recorded
    from hil.tools.identify.body import results
    from hil.tools.identify.body.balance import balance_of
    from hil.tools.identify.body.corrections import corrected
    from hil.tools.identify.body.verdict import identify_body

    if log.is_file() and not recorded.is_recording(log):
        raise InputError(f"--body: needs a recording of `wheelbench run`, and {log} is another kind of file")
    with outputs.reserving(out, PAGE, RIG_FILE):
        recording = Recording(log)
        scenario = corrected(recording, settings or [])
        if mass and not scenario.air_bearing:
            raise InputError(f"--balance-mass: is for a table, and {log} was flown with no [air_bearing]")
        if mass and mass >= (whole := scenario.spacecraft.mass):
            cause = f'{mass:g} kg is no less than spacecraft.mass, {whole:g} kg; did you mean "{mass:g} g"?'
            raise InputError(f"--balance-mass: {cause}")
        try:
            found = identify_body(recording, scenario)
        except InputError as error:
            raise InputError(f"{printable(str(log))}: " + error.message) from None
        balance = (
            balance_of(found.offset, scenario.spacecraft.mass)
            if found.offset and not found.failures
            else None
        )
        name = one_line(log.resolve().name)
        folder = outputs.make_folder(out, f"{Path(name).stem}-fit")
        results.write_body_rig(found, folder / RIG_FILE)
        write_body_fit(name, found, balance, mass, folder / PAGE)
    if as_json:
        say_json(results.as_json(found, balance, mass))
    else:
        say(table(body_table(found), ""))
        if balance:
            say(f"\n{table(balance_table(balance, mass), '')}\n{balance_hint(balance, mass)}")
    _conclude(found.notes, found.failures, folder, as_json, degrees)


def _conclude(notes: list[str], failures: list[str], folder: Path, as_json: bool, degrees: bool) -> None:
    from hil.report.units import Units
    from hil.scenario.writing import RIG_FILE

    for note in notes:
        warn(f"note: {Units(degrees).message(note)}")
    tell_written(as_json, rig_file=folder / RIG_FILE, plot=folder / PAGE)
    if failures:
        warn(f"FAILED: {'; '.join(failures)}")
        raise typer.Exit(1)

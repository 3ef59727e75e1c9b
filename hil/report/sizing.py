"""In words: whether the wheels will do, and what was worked out from a datasheet or a bandwidth."""

from controller.attitude.gains import with_gains
from firmware_iface.datasheet import chosen_keys
from firmware_iface.parameters import Wheel
from hil.report.units import SI, Units, figures, with_unit
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system.aliases import Json

_CONSTANTS = ("back_emf", "resistance", "inductance", "max_voltage")


def facts(summary: Summary, scenario: Scenario, units: Units) -> list[tuple[str, str]]:
    """Returns the facts for sizing a wheel.

    A summary from release 0.1, or one rebuilt from a damaged recording, lacks some or all of them.
    """
    found = []
    if pointing := summary.get("pointing"):
        for name in ("rms", "worst") if pointing["worst"] is not None else ():
            found.append((f"Settled error, {name}", units.angle(pointing[name])))
    if estimate := summary.get("estimate"):
        names = {
            "rms": "Estimate's error, rms",
            "worst": "Estimate's error, worst",
            "sigma": "Estimate's own 1σ",
        }
        found += [
            (name, units.angle(estimate[key])) for key, name in names.items() if estimate[key] is not None
        ]
        if not scenario.sensor.tracker and estimate.get("since"):
            found.append(("Estimate counted from", f"{estimate['since']:.5g} s"))
        if (share := estimate.get("within_3_sigma")) is not None:
            found.append(("Within its own 3σ", f"{share:.1%} of the time"))
        if None not in (estimate["bias"] or [None]):
            factor, unit = units.of("rate", "rad/s")
            parts = ", ".join(f"{part * factor:.3g}" for part in estimate["bias"])
            found.append(("Gyro bias found", with_unit(f"[{parts}]", unit)))
    if (tracker := summary.get("tracker")) and tracker["blind"] is not None:
        found.append(
            ("Tracker blind", f"{tracker['blind']:.1%} of the run, {tracker['longest_blind']:.4g} s at most")
        )
    for part, words in (("used", "used"), ("pointing", "once settled")):
        for name in ("torque", "momentum"):
            if (share := summary.get(part, {}).get(name)) is not None:
                percent = f"{round(share * 100, 3):.3g}%" if share < 1 else f"{share:.0%}"
                found.append((f"{name.capitalize()} {words}", percent))
    if not scenario.believed_wheels:
        return found
    if (energy := summary.get("energy")) is not None:
        found.append(("Energy", f"{energy:.4g} J" if abs(energy) < 3600 else f"{energy / 3600:.4g} W·h"))
    elif not scenario.knows_power:
        found.append(("Energy", "not known without wheel.max_power"))
    elif "energy" in summary:
        found.append(("Energy", "not known, as a current was not measured"))
    return found


def no_time(summary: Summary, slew: Json) -> str:
    """Returns why a slew has no time."""
    return "under way" if summary.get("running") and slew is summary["slews"][-1] else "did not arrive"


def slew_table(summary: Summary, units: Units = SI) -> list[tuple[str, ...]]:
    """Returns the table of slews with its heading, or nothing if there was no slew."""
    rows: list[tuple[str, ...]] = []
    for slew in summary.get("slews", ()):
        time, bound = slew["time"], slew["bound"]
        took = no_time(summary, slew) if time is None else f"{time:.5g} s"
        ratio = f"{time / bound:.2f}" if bound and time is not None else "–"
        rows.append(
            (f"{slew['t']:g} s", units.angle(slew["angle"]), took, f"{bound:.4g} s" if bound else "–", ratio)
        )
    return [("Slew at", "Angle", "Time", "Bound", "Time / bound"), *rows] if rows else []


def _chosen(wheel: Wheel) -> list[str]:
    keys = set(chosen_keys(wheel))
    if wheel.max_power and "back_emf" not in keys:  # together they fix the resistance
        keys.discard("resistance")
    return [key for key in _CONSTANTS if key in keys]


def made_up_columns(scenario: Scenario) -> list[str]:
    """Returns the families of columns whose values rest on a motor constant that nobody gave."""
    chosen = {key for wheel in scenario.given_wheels for key in _chosen(wheel)}
    return ["voltage", "current"] if "back_emf" in chosen else ["voltage"] if "resistance" in chosen else []


def chosen_motor_notes(scenario: Scenario) -> list[str]:
    """Wheels that are alike share a note."""
    alike: dict[str, list[str]] = {}
    for number, (given, wheel) in enumerate(zip(scenario.given_wheels, scenario.believed_wheels), 1):
        if values := [f"{key} = {getattr(wheel, key):.4g} {Wheel.unit_of(key)}" for key in _chosen(given)]:
            alike.setdefault(", ".join(values), []).append(str(number))
    notes = []
    for listed, numbers in alike.items():
        is_all = len(numbers) == len(scenario.given_wheels)
        whose = "" if is_all else f" for wheel{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
        notes.append(f"Motor constants chosen{whose}, not given: {listed}.")
    return notes


def motor_notes(scenario: Scenario) -> list[str]:
    """Returns the notes on made-up motor constants, for a run that was flown."""
    notes = chosen_motor_notes(scenario)
    if made_up := made_up_columns(scenario):
        notes.append(f"The recorded {' and '.join(made_up)} may be far from the real wheel's.")
    return notes


def current_hint(scenario: Scenario, peak: float | None) -> str:
    """Returns why the `peak` current may be more than any real wheel draws. Empty if every wheel has a limit."""
    wheels = scenario.believed_wheels
    unlimited = [str(number) for number, wheel in enumerate(wheels, 1) if not wheel.max_current]
    if not (unlimited and peak) or "current" in made_up_columns(scenario):
        return ""
    some = f"wheels {', '.join(unlimited)} have" if len(unlimited) > 1 else f"wheel {unlimited[0]} has"
    whose = (
        "this wheel has"
        if len(wheels) == 1
        else "these wheels have"
        if len(unlimited) == len(wheels)
        else some
    )
    return (
        f"Hint: {whose} no current limit (wheel.max_current), and the peak was {figures(peak, 3)} A. "
        "For wheels of real size, try: wheelbench run cubesat-nadir"
    )


def gain_notes(scenario: Scenario) -> list[str]:
    if not scenario.controller.bandwidth or scenario.controller.law:
        return []
    tuning = with_gains(scenario.controller, scenario.configuration)
    gains = f"k1 = {tuning.k1:.4g} V/rad, k2 = {tuning.k2:.4g} V·s/rad and k3 = {tuning.k3:.4g} V/(rad·s)"
    axis = " about the axis of most inertia, and less in proportion about the others" * (scenario.axes == 3)
    caution = " They suit only the chosen motor." * bool(made_up_columns(scenario))
    return [f"A bandwidth of {tuning.bandwidth:.4g} rad/s gives {gains}{axis}.{caution}"]

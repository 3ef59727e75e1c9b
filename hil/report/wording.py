"""A run's results in words, for the terminal and the report alike."""

from collections.abc import Iterator

from hil.report import mission, sizing
from hil.report.units import SI, Units
from hil.scenario import columns
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system.text import one_line

Facts = list[tuple[str, str]]

_TESTS_OF_A_WHEEL = ("voltage", "speed", "characterize")
_YEAR = 365.25 * 86400


def verdict(summary: Summary) -> str:
    if summary.get("running"):
        return "STILL RUNNING"
    has_verdict = summary["complete"] or any(
        reason["kind"] == "software_failed" for reason in summary["reasons"]
    )
    return "PASSED" if summary["passed"] else "FAILED" if has_verdict else "INCOMPLETE"


def warning_count(count: int) -> str:
    return f"with {count} warning{'s' * (count > 1)}" if count else ""


def seconds(span: float) -> str:
    for size, unit, from_ in (
        (_YEAR, "years", 2 * _YEAR),
        (86400, "days", 2 * 86400),
        (3600, "h", 7200),
        (1, "s", 1),
        (1e-3, "ms", 1e-3),
    ):
        if span >= from_:
            return f"{span / size:.4g} {unit}"
    return f"{span * 1e6:.3g} µs" if span else "0 s"


def spread(timing: dict[str, float], name: str) -> str:
    median, high, most = (
        seconds(float(f"{timing[f'{name}_{which}']:.2g}")) for which in ("p50", "p99", "max")
    )
    return f"median {median}, p99 {high}, max {most}"


def facts(summary: Summary, scenario: Scenario, units: Units = SI) -> Facts:
    """Programs read the terminal, so in SI the lines that release 0.1 printed keep their form."""
    final, settling = summary["final"], summary["settling_time"]
    if not final:
        return [("Flown", "no ticks")]
    found = [
        ("Flown", f"{final['t']:g} s, {summary['ticks']} ticks, ending in {final['mode']}"),
        ("Rig", "REAL hardware" if summary["rig"] == "real" else summary["rig"]),
        *([("Software", one_line(scenario.software.name))] if scenario.software else []),
        (
            f"Settled to {units.text('tolerance', summary.get('tolerance', 0.01), 'rad', 3)}",
            "never" if settling is None else f"{settling:.5g} s",
        ),
        ("Final error", units.text("angle_error", final["angle_error"], "rad", 3)),
        *sizing.facts(summary, scenario, units),
        *mission.battery_facts(summary),
    ]
    made_up = sizing.made_up_columns(scenario)
    for name in (name for name in ("rate", "wheel_speed", "voltage", "current") if name not in made_up):
        if name not in summary["peaks"]:  # it has no wheels
            continue
        peak = summary["peaks"][name]
        size = "not measured" if peak is None else units.text(name, peak, columns.unit(name))
        found.append((f"Peak {name.replace('_', ' ')}", size))
    if unloading := summary.get("unloading"):
        found.append(
            ("Impulse spent", f"{unloading['impulse']:.4g} N·m·s, {unloading['propellant'] * 1e3:.3g} g")
        )
        # It unloads when it likes.
        times = {"Next unloading in": "time_to_next"} if not scenario.software else {}
        for name, key in (
            (times | {"Wheels full in": "time_to_full"}).items() if scenario.believed_wheels else ()
        ):
            found.append((name, "not filling" if unloading[key] is None else seconds(unloading[key])))
    found += _maneuver_facts(summary)
    if timing := summary.get("timing"):
        found.append(("Missed ticks", f"{timing['missed']}"))
        if timing.get("dropped_writes"):
            found.append(("Dropped writes", f"{timing['dropped_writes']}"))
        for name in ("lateness", "compute", "round_trip"):
            if f"{name}_p50" in timing:
                found.append((name.replace("_", " ").capitalize(), spread(timing, name)))
    return found


def leading_facts(summary: Summary, scenario: Scenario, units: Units) -> Facts:
    """Returns the few facts that answer the question that this kind of run asks."""
    found = facts(summary, scenario, units)
    if not summary["final"]:
        return found
    known = {name for name, _ in found}
    has_settled = "Settled error, worst" in known and summary["settling_time"] is not None
    error = "Settled error, worst" if has_settled else "Final error"
    time = "Settled to"
    if len(times := [slew["time"] for slew in summary.get("slews", ())]) > 1:
        time = f"Longest of {len(times)} slews"
        untimed = (sizing.no_time(summary, slew) for slew in summary["slews"] if slew["time"] is None)
        found.append((time, next(untimed, None) or f"{max(times):.5g} s"))
    wanted = ["Δv spent", "Miss distance", "Mean a kept within", "A year takes", "Tank lasts", "Missed ticks"]
    wanted += ["Lowest charge"]
    if any(command.do in _TESTS_OF_A_WHEEL for command in scenario.commands):
        wanted += ["Peak wheel speed", "Peak current", "Peak voltage"]
    elif not scenario.maneuver:
        wanted += [time, error, "Impulse spent", "Estimate's error, rms"]
    if "budget" in summary:  # the first turn says nothing of whether the wheels will do in orbit
        wanted += ["Momentum once settled", "Torque once settled"]
    wanted += ["Momentum used" if "Momentum used" in known else "Peak wheel speed"]
    wanted += ["Torque used" if "Torque used" in known else "Peak current", "Peak wheel speed"]
    lead = [fact for start in dict.fromkeys(wanted) for fact in found if fact[0].startswith(start)]
    if checks := summary["expectations"]:
        lead.insert(0, ("Expectations met", f"{sum(check['passed'] for check in checks)} of {len(checks)}"))
    return lead[:6]


def _maneuver_facts(summary: Summary) -> Iterator[tuple[str, str]]:
    """Yields the facts of a maneuver. An older recording's summary lacks some of them."""
    orbit, plan = summary.get("orbit", {}), summary.get("plan", {})
    if orbit.get("dv"):
        costs = {"planned": plan.get("total_dv"), "ideal": plan.get("ideal_dv")}
        beside = ", ".join(f"{name} {dv:.6g}" for name, dv in costs.items() if dv)
        yield "Δv spent", f"{orbit['dv']:.6g} m/s" + (f" ({beside})" if beside else "")
    for name, key, unit in (("Miss distance", "miss_distance", "m"), ("Miss speed", "miss_speed", "m/s")):
        if orbit.get(key) is not None:
            yield name, f"{orbit[key]:.4g} {unit}"
    if keeping := summary.get("keeping"):
        low, high, band, lasts = (keeping[key] for key in ("lowest", "highest", "band", "tank_lasts"))
        yield "Mean a kept within", f"{round(low):+d} to {round(high):+d} m, in a band of ±{band:g} m"
        yield "A year takes", f"{keeping['dv_per_year']:.4g} m/s, {keeping['propellant_per_year']:.4g} kg"
        if free := [name for name in ("e", "i") if name in keeping and keeping[name] is None]:
            yield "Not held", f"{' and '.join(free)}, whose drift is not in that cost"
        yield "Tank lasts", "over 1000 years" if lasts is None else f"{seconds(lasts)} more"


def hint(summary: Summary, scenario: Scenario) -> str:
    return sizing.current_hint(scenario, summary["peaks"].get("current")) if summary["final"] else ""


def shown(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} = {shown(item)}" for name, item in value.items()) or "none"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    return (
        f"{value:.8g}"
        if isinstance(value, float)
        else str(value).lower()
        if isinstance(value, bool)
        else str(value)
    )

"""Plans and flown orbits as tables, for the terminal and the reports alike."""

import math
from collections.abc import Iterator

import numpy as np

from controller.orbit.maneuver import Maneuver
from firmware_iface.common.wording import with_unit
from hil.system.aliases import Json

Table = list[list[str]]  # its first row is the heading


def _formats(degrees: bool) -> dict[str, tuple[str, float, int]]:
    """Returns each element's unit, its scale from SI, and its decimals."""
    angle = ("°", 180 / math.pi, 5) if degrees else ("rad", 1, 7)
    return {
        "a": ("km", 1e-3, 3),
        "e": ("", 1, 7),
        "i": angle,
        "raan": angle,
        "argp": angle,
        "periapsis": ("km", 1e-3, 3),
        "apoapsis": ("km", 1e-3, 3),
        "excess_speed": ("m/s", 1, 3),
    }


def _fixed(value: float | None, digits: int, scale: float = 1) -> str:
    return "–" if value is None else f"{round(value * scale, digits) + 0.0:.{digits}f}"


def when(t: float, now: float) -> str:
    """Returns a time of the run as an operator reads it."""
    return f"in {t - now:.0f} s, at {t:.0f} s of the run" if t > now else "at once"


def burn_table(plan: Json, now: float | None = None, degrees: bool = True) -> Table:
    """Returns a row for each burn. In a run that has reached `now`, each time is given from then too."""
    unit, scale, digits = _formats(degrees)["i"]
    digits -= 3
    rows = [
        [
            "Burn",
            *(["Time, s"] if now is None else ["From now, s", "Time in the run, s"]),
            f"Anomaly, {unit}",
            "Radius, km",
            "Along t, m/s",
            "n, m/s",
            "b, m/s",
            "Size, m/s",
            "Propellant, kg",
            "Length, s",
        ]
    ]
    for number, burn in enumerate(plan["burns"], 1):
        anomaly = round(burn["true_anomaly"] * scale, digits) % round(math.tau * scale, digits)
        place = [_fixed(burn["t"], 2), _fixed(anomaly, digits)]
        place.append(_fixed(math.hypot(*burn["position"]), 1, 1e-3))
        sizes = [_fixed(value, 4) for value in (*burn["tnb"], burn["size"], burn["propellant"])]
        soon = [] if now is None else [_fixed(burn["t"] - now, 2)]
        rows.append([str(number), *soon, *place, *sizes, _fixed(burn.get("duration"), 1)])
    return rows if any(burn.get("duration") for burn in plan["burns"]) else [row[:-1] for row in rows]


def element_table(heading: str = "Element", degrees: bool = True, /, **states: Json) -> Table:
    """Returns a table with a column for each state, and each later one's change from the first."""

    titles = [name.capitalize() for name in states]
    changes = ["Change"] if len(states) == 2 else [f"{title} change" for title in titles[1:]]
    rows = [[heading, *titles, *changes]]
    for name, (unit, scale, digits) in _formats(degrees).items():
        values = [_defined(state, name) for state in states.values()]
        if name == "excess_speed" and all(value is None for value in values):
            continue
        steps = _steps(values)
        if name == "argp" and any(_defined(state, "raan") is None for state in states.values()):
            # On the equator it counts from x, so its change is that of the angle from there.
            from_x = [
                None if value is None else value + state["raan"] * math.copysign(1, math.cos(state["i"]))
                for value, state in zip(values, states.values())
            ]
            steps = _steps(from_x)
            if _defined([*states.values()][len(states) > 1], "raan") is None:
                values[1:] = from_x[1:]
        if name in ("raan", "argp"):
            turn = round(math.tau * scale, digits)
            values = [value and round(value * scale, digits) % turn / scale for value in values]
            steps = [step and math.remainder(step, math.tau) for step in steps]
        title = name.replace("_", " ")
        rows.append(
            [
                f"{title}, {unit}" if unit else title,
                *(_fixed(value, digits, scale) for value in values + steps),
            ]
        )
    return rows


def _steps(values: list[float | None]) -> list[float | None]:
    return [None if value is None or values[0] is None else value - values[0] for value in values[1:]]


def _defined(state: Json, name: str) -> float | None:
    undefined = {"argp": state["e"] < 1e-9, "raan": math.sin(state["i"]) < 1e-9}
    return None if undefined.get(name) else state.get(name)  # an old recording has no excess_speed


def plan_facts(
    plan: Json, maneuver: Maneuver | None = None, now: float | None = None, degrees: bool = True
) -> list[tuple[str, str]]:
    """Returns a plan's main figures. In a run that has reached `now`, each time is given from then too."""

    def at(t: float, digits: int) -> str:
        return f"{t:.{digits}f} s" if now is None else when(t, now)

    def event(label: str) -> str:
        return label + " at" * (now is None)

    held = _station_facts(plan, maneuver, degrees) if plan["kind"] == "keep" else []
    if held and not plan["burns"]:
        return held
    facts = [("Δv to reach it" if held else "Total Δv", f"{plan['total_dv']:.7g} m/s")]
    if not math.isclose(ideal := plan["ideal_dv"], plan["total_dv"], rel_tol=1e-7):
        facts.append(("Ideal impulses", f"{ideal:.7g} m/s"))
    burn = plan.get("low_thrust")
    if burn:
        how = "at full thrust" if burn["acceleration"] is None else "throttled"
        lit = " from " if now is None else ", lit "
        facts.append(("Burns", f"one, {how}, for {burn['duration']:.2f} s{lit}{at(burn['start'], 2)}"))
    else:
        facts.append(("Burns", str(len(plan["burns"]))))
    if escape := plan["escape"]:
        into = f" and {escape['t'] - burn['start']:.0f} s of thrust" if burn and burn["start"] else ""
        facts.append((event("Escapes"), f"{at(escape['t'], 0)}, after {escape['dv']:.6g} m/s{into}"))
    elif burn and plan["final"]["e"] < 1:
        facts.append((event("Escapes"), "never: the orbit stays bound"))
    if (speed := plan["final"]["excess_speed"]) is not None:
        facts.append(("Excess speed", f"{speed:.6g} m/s"))
    if plan["propellant"] is not None:
        facts.append(("Propellant", f"{plan['propellant']:.4g} kg"))
    facts.append(("Lowest altitude", f"{_fixed(plan['lowest_altitude'], 3, 1e-3)} km"))
    end = plan["final"]["t"]
    if now is not None and plan["burns"]:  # an operator watches the engine, and a burn's time is its middle
        first, last = plan["burns"][0], plan["burns"][-1]
        facts.append(("First lights", at(first["t"] - (first["duration"] or 0.0) / 2, 0)))
        end = last["t"] + (last["duration"] or 0.0) / 2
    return [*held, *facts, (event("On station" if held else "Done"), at(end, 2))]


def _station_facts(plan: Json, maneuver: Maneuver | None, degrees: bool) -> list[tuple[str, str]]:
    band = f" ± {maneuver.band:g} m" if maneuver else ""
    held = plan.get("mean_initial") or plan["initial"]
    facts = [("Holds mean a at", f"{held['a'] / 1e3:.3f} km{band}")]
    for name in ("e", "i"):
        if (value := getattr(maneuver, name, None)) is not None:
            unit, scale, _ = _formats(degrees)[name]
            facts.append((f"Holds mean {name} near", with_unit(f"{value * scale:g}", unit)))
    return [*facts, ("Cost of holding it", "depends on the disturbances: `wheelbench run` measures it")]


def element_tables(plan: Json, achieved: Json | None = None, degrees: bool = True) -> list[Table]:
    """Returns the tables of elements: with J2, the mean elements and then the osculating ones."""

    def table(heading: str, prefix: str, end: Json | None) -> Table:
        states = {"before": plan[f"{prefix}initial"]}
        if plan["kind"] != "keep" or plan["burns"]:
            states["planned" if achieved else "after"] = plan[f"{prefix}final"]
        return element_table(heading, degrees, **states, **({"achieved": end} if end else {}))

    if "mean_initial" not in plan:
        return [table("Element", "", achieved)]
    return [
        table("Mean element", "mean_", achieved and achieved.get("mean")),
        table("Osculating", "", achieved),
    ]


def shortened(rows: Table, most: int) -> Table:
    """Returns the heading, the first rows and the last."""
    if len(rows) <= most + 2:
        return rows
    return [
        *rows[: most // 2 + 1],
        [f"{len(rows) - 1 - most} more", *["…"] * (len(rows[0]) - 1)],
        *rows[-most // 2 :],
    ]


def flown_tables(summary: Json, most_burns: int) -> list[Table]:
    """Returns tables of what was achieved beside what was planned."""
    if "orbit" not in summary:
        return []
    plan = summary.get("plan")
    orbit = summary["orbit"]
    heading = ["Burn", "Due at, s", "Lit at, s", "Ended at, s", "Firing, s", "First plan, m/s", "Flown, m/s"]
    planned = plan["burns"] if plan else []
    if plan and (steady := plan.get("low_thrust")):
        planned = [{"t": steady["start"], "size": plan["total_dv"]}]
    burns = list(_flown_burns(summary["events"], planned))
    tables = [shortened([heading, *burns], most_burns)] if burns else []
    escapes = [("planned", plan["escape"])] if plan and plan.get("escape") else []
    escapes += [("flown", event) for event in summary["events"] if event["kind"] == "escape"][:most_burns]
    if escapes:
        rows = [[name, _fixed(escape["t"], 2), _fixed(escape["dv"], 4)] for name, escape in escapes]
        tables.append([["Escape", "Time, s", "Δv spent, m/s"], *rows])
    return tables + (element_tables(plan, orbit) if plan else [element_table(achieved=orbit)])


def _flown_burns(events: list[Json], planned: list[Json]) -> Iterator[list[str]]:
    """Yields a row for each flown burn.

    Planning again moves a burn, so it is paired with one of the first plan if each is the other's nearest.
    """
    ends = [event for event in events if "planned_t" in event and event["kind"] != "burn_missed"]
    due, first = np.array([end["planned_t"] for end in ends]), np.array([burn["t"] for burn in planned])
    for index, end in enumerate(ends):
        size = None
        if planned and np.abs(due - first[nearest := np.abs(first - due[index]).argmin()]).argmin() == index:
            size = planned[nearest]["size"]
        ended = "called off" if end["kind"] == "burn_called_off" else _fixed(end["t"], 2)
        ended += ", cut off" * (end["kind"] == "cutoff")
        times = [_fixed(due[index], 2), _fixed(end.get("start"), 2), ended, _fixed(end.get("length"), 2)]
        yield [str(index + 1), *times, _fixed(size, 4), _fixed(end.get("dv"), 4)]

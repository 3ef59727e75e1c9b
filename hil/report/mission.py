"""The battery's figures and the passes over ground sites, in words."""

from collections.abc import Iterator, Sequence

from hil.report.units import Units, figures
from hil.scenario.summary import Summary


def battery_facts(summary: Summary) -> Iterator[tuple[str, str]]:
    if not (battery := summary.get("battery")):
        return
    yield "Lowest charge", f"{percent(battery['lowest'])}, at {battery['lowest_at']:.6g} s"
    yield "Final charge", percent(battery["final"])
    if (gain := battery["per_orbit"]) is not None:
        yield "Last orbit's balance", f"{'+' * (gain > 0)}{percent(gain)} of the battery"
    elif "orbit" in summary:
        yield "Last orbit's balance", "not known before a whole orbit"


def percent(share: float) -> str:
    return f"{figures(100 * share, 3)}%"


def pass_table(summary: Summary, units: Units) -> list[Sequence[str]]:
    """Returns the table of passes with its heading, or nothing if the scenario names no site."""
    if "passes" not in summary:
        return []
    rows: list[Sequence[str]] = [("Site", "Rise", "Set", "Lasted", "Highest elevation")]
    for each in summary["passes"]:
        rise, end = each["rise"], each["set"]
        rows.append(
            (
                each["site"],
                "before the start" if rise is None else f"{rise:.6g} s",
                "still in view" if end is None else f"{end:.6g} s",
                "–" if rise is None or end is None else f"{end - rise:.5g} s",
                units.angle(each["elevation"]),
            )
        )
    return rows if len(rows) > 1 else [("No site came into view.",)]

"""The momentum budget in words: each outside torque beside what the wheels can do."""

from collections.abc import Sequence

from firmware_iface.parameters import MountedWheel
from hil.judge.envelope import Envelope
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary

_NAMES = {"magnetic": "Own dipole"}


def weakest(wheels: Sequence[MountedWheel], sizes: Sequence[float]) -> float:
    """Returns what wheels of those sizes give together, in the direction where that is least."""
    return float(Envelope(wheels).extents(sizes).min())


def budget_table(summary: Summary, scenario: Scenario) -> list[tuple[str, ...]]:
    """Returns the table of the budget with its heading, or nothing if the run has no budget."""
    if not summary.get("budget"):
        return []
    wheels = scenario.believed_wheels
    holds = weakest(wheels, [wheel.inertia * wheel.top_speed for wheel in wheels])
    torques = [wheel.ke * wheel.max_current for wheel in wheels if wheel.max_current]

    def momentum(size: float | None) -> tuple[str, str]:
        if size is None:
            return "–", "–"
        share = 100 * size / holds
        return (
            f"{size:.2e}",
            f"{share:.0f}%" if share >= 10 else f"{share:.2g}%" if share >= 0.01 else "<0.01%",
        )

    rows = [("Torque", "Peak, N·m", "Per orbit, N·m·s", "Of the wheels", "Swing, N·m·s", "Of the wheels")]
    for source, each in summary["budget"].items():
        name = _NAMES.get(source, source.replace("_", " ").capitalize())
        rows.append((name, f"{each['peak']:.2e}", *momentum(each["per_orbit"]), *momentum(each["swing"])))
    torque = f"{weakest(wheels, torques):.2e}" if len(torques) == len(wheels) else "–"
    return [*rows, ("The wheels can take", torque, *momentum(holds), *momentum(holds))]

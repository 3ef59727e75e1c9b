"""The momentum budget in words: each outside torque beside what the wheels can do."""

from collections.abc import Sequence
from itertools import combinations
from math import inf

from firmware_iface.wheel_axes import uncontrollable
from hil.judge.envelope import Envelope, usable
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary

_NAMES = {"magnetic": "Own dipole"}
_FATAL = ("wheel_dead", "wheel_stuck")  # whether or not the servos have noticed


def _working(summary: Summary, scenario: Scenario) -> list[int]:
    """Returns the indices of the wheels that worked throughout."""
    lost = {
        event.get("wheel")
        for event in summary["events"]
        if event["kind"] == "wheel_failed" or (event.get("fault") in _FATAL and "duration" not in event)
    }
    return [index for index in range(len(scenario.believed_wheels)) if index + 1 not in lost]


def _weakest(scenario: Scenario, indices: Sequence[int]) -> tuple[float, float]:
    """Returns the torque and the momentum that those wheels truly give, each in the direction where it is least."""
    true_wheels = scenario.true_wheels
    wheels = [true_wheels[index] for index in indices]
    if uncontrollable([wheel.axis for wheel in wheels], scenario.axes):
        return 0.0, 0.0
    limits = [usable(scenario.believed_wheels[index], wheel) for index, wheel in zip(indices, wheels)]
    torques = [wheel.ke * current for wheel, (current, _) in zip(wheels, limits)]
    momenta = [wheel.inertia * speed for wheel, (_, speed) in zip(wheels, limits)]
    envelope = Envelope(wheels)
    torque = inf if inf in torques else float(envelope.extents(torques).min())
    return torque, float(envelope.extents(momenta).min())


def budget_table(summary: Summary, scenario: Scenario) -> list[tuple[str, ...]]:
    """Returns the table of the budget with its heading, or nothing if the run has no budget."""
    if not summary.get("budget"):
        return []
    working = _working(summary, scenario)
    together = _weakest(scenario, working)
    holds = together[1]

    def momentum(size: float | None) -> tuple[str, str]:
        if size is None or not holds:
            return "–" if size is None else f"{size:.2e}", "–"
        share = 100 * size / holds
        return (
            f"{size:.2e}",
            f"{share:.0f}%" if share >= 10 else f"{share:.2g}%" if share >= 0.01 or not share else "<0.01%",
        )

    rows: list[tuple[str, ...]] = [
        ("Torque", "Peak, N·m", "Per orbit, N·m·s", "Of the wheels", "Swing, N·m·s", "Of the wheels")
    ]
    for source, each in summary["budget"].items():
        name = _NAMES.get(source, source.replace("_", " ").capitalize())
        rows.append((name, f"{each['peak']:.2e}", *momentum(each["per_orbit"]), *momentum(each["swing"])))
    limits = {"The wheels can take": together} if scenario.believed_wheels else {}
    if len(scenario.believed_wheels) > 3 and working:  # with no spare, it is always 0
        torques, momenta = zip(
            *(_weakest(scenario, rest) for rest in combinations(working, len(working) - 1))
        )
        limits["With the worst wheel lost"] = min(torques), min(momenta)
    for name, (torque, size) in limits.items():
        rows.append((name, f"{torque:.2e}" if torque < inf else "–", *momentum(size), *momentum(size)))
    return rows

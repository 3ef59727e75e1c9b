"""What is missing from a recording, in numbers and in words."""

from dataclasses import asdict, dataclass

import orjson

from hil.judge.verdict import RowJudge
from hil.scenario.summary import Summary
from hil.system.aliases import Json

_MOST_TOLD = 5
_SUMMARY_KINDS = {
    "name": str,
    "rig": str,
    "passed": bool,
    "complete": bool,
    "failures": list,
    "ticks": int,
    "settling_time": float | int | None,
    "final": dict | None,
    "peaks": dict,
    "expectations": list,
    "events": list,
}


@dataclass(frozen=True)
class Gap:
    start: float  # s, of the first missing row
    end: float  # s, of the last
    rows: int
    is_certain: bool = True  # False if the run may have ended before `end`

    def __str__(self) -> str:
        span = f"from {self.start:.10g} s to {self.end:.10g} s"
        return f"{'' if self.is_certain else 'up to '}{self.rows} row{'s' * (self.rows != 1)} {span}"


def in_words(causes: list[str], gaps: list[Gap]) -> str:
    told = [str(gap) for gap in gaps[:_MOST_TOLD]]
    if rest := gaps[_MOST_TOLD:]:
        told.append(f"{sum(gap.rows for gap in rest)} rows in {len(rest)} more places")
    return "; ".join([*causes, *([f"missing are {', '.join(told)}"] if told else [])])


def as_json(causes: list[str], gaps: list[Gap]) -> Json:
    return {"causes": causes, "missing_rows": sum(gap.rows for gap in gaps), "missing": [*map(asdict, gaps)]}


def is_summary(stored: object) -> bool:
    if not isinstance(stored, dict):
        return False
    return (
        all(name in stored and isinstance(stored[name], kind) for name, kind in _SUMMARY_KINDS.items())
        and isinstance((stored["final"] or {"t": 0}).get("t"), float | int)
        and all(_has(event, "t", "kind", "message") for event in stored["events"])
        and all(_has(reason, "kind", "message") for reason in stored.get("reasons", ()))
        and all(_has(result, "expect", "passed", "detail") for result in stored["expectations"])
    )


def _has(table: object, *names: str) -> bool:
    return isinstance(table, dict) and all(name in table for name in names)


def passes_against(stored: Summary, judge: RowJudge, has_every_tick: bool) -> bool:
    """Returns whether a summary says PASSED where the rows do not. Format 1 has no checksum to show that."""
    from_rows = judge.summary("complete")
    if from_rows["ticks"]:  # format 1 took the largest part of the rate, and not its size
        from_rows["peaks"]["rate"] = max(map(abs, judge.peaks.of_each("rate")))
    found = orjson.loads(orjson.dumps(from_rows))  # what is not finite is stored as null
    names = ["name", "rig", *(["ticks", "final", "peaks", "settling_time"] if has_every_tick else [])]
    return stored["passed"] and not (
        not stored["failures"]
        and all(stored[name] == found[name] for name in names)
        and all(then == now for then, now in zip(stored["events"], found["events"]))
    )

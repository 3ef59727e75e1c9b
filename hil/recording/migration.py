"""Bringing an older recording's events and summary up to date. It only adds fields.

Formats 1 and 2 held some facts in words alone, so this is the one place that reads a message's words.
"""

import re

from firmware_iface.common import wording
from firmware_iface.common.wording import Message, Quantity
from hil.scenario.summary import Summary
from hil.system.aliases import Json

_IN_RADIANS = re.compile(r"(-?(?<!\d)\d+(?:\.\d+)?(?:e[-+]\d+)?) (rad/s|rad)(?= |$)")
_LONGEST = 1000  # characters of an expectation: no real one is near that


def migrated_event(event: Json) -> Json:
    if event["kind"] == "command" and "do" not in event:
        return event | {"do": str(event["message"]).partition(" ")[0]}
    return event


def migrated_summary(stored: Summary) -> Summary:
    if "reasons" in stored:
        return stored
    return stored | {
        "warnings": stored.get("warnings", []),
        "reasons": [{"kind": "failure", "message": failure} for failure in stored["failures"]],
        "events": list(map(migrated_event, stored["events"])),
        "expectations": list(map(_migrated_outcome, stored["expectations"])),
    }


def _migrated_outcome(outcome: Json) -> Json:
    name = str(outcome["expect"]).partition(" ")[0]
    for key in ("expect", "detail"):
        first, *rest = _IN_RADIANS.split(str(outcome[key])[:_LONGEST])
        parts: list[str | Quantity] = [first]
        for number, unit, after in zip(rest[::3], rest[1::3], rest[2::3]):
            parts += [Quantity(name, float(number), unit, f"{number} {unit}"), after]
        outcome = wording.as_json(Message(*parts), key, f"{key}_parts") | outcome
    return outcome

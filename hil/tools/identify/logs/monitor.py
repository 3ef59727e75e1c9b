"""The lines of a serial monitor or plotter, made into those of a table."""

import re
from collections import Counter

from hil.tools.identify.logs import limits
from hil.tools.identify.logs.clocks import CLOCK, ZONE, clock_in

UNIT = r"(?i:[mµμun]?s|m?sec|m?[VA]|volts?|amps?|e?rpm|rps|1/min|Hz|(?:rad|deg|°|turns?|rev)(?:/s(?:ec)?)?|%)"
_TIME = r"(?:[\d/.-]{8,10}[T ])?\d\d?:\d\d:\d\d(?:[.,:]\d+)?"
_STAMP = re.compile(rf"\s*(?:({_TIME}){ZONE} ?-?>|\[({_TIME}){ZONE}\]) ?")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*|,\d+(?=[\s;]|$))?|\.\d+)(?:[eE][-+]?\d+)?"
_PAIR = re.compile(
    r"(?<!\w)([^\W\d][\w .()\[\]/%°-]{0,60}+)(?!(?<=\d):\d\d:\d\d)\"?\s{0,9}[:=]\s{0,20}\"?"
    rf"({_TIME}|nan|inf|ovf|{_NUMBER}(?: ?{UNIT}(?![\w/.]| ?[:=(\[]))?)"
)
_LONGEST = 4000  # characters in a line of pairs


def sample_of(lines: list[str]) -> list[str]:
    """Returns about 150 lines from past the title. They come in runs, as a row may take several lines."""
    starts = range(len(lines) // 4, len(lines), max(len(lines) // 20, 10))
    return [line for start in starts for line in lines[start : start + 10]]


def without_stamps(lines: list[str]) -> tuple[list[str], list[str]]:
    """Returns the lines, and the time that the monitor put before each. No times, if it put none."""
    sample = sample_of(lines)
    if 2 * sum(bool(_STAMP.match(line)) for line in sample) <= len(sample):
        return lines, []
    parts = [
        (line[stamp.end() :], stamp[1] or stamp[2]) if (stamp := _STAMP.match(line)) else (line, "")
        for line in lines
    ]
    return [line for line, _ in parts if line.strip()], [stamp for line, stamp in parts if line.strip()]


def _pairs(line: str) -> dict[str, str]:
    found = list(_PAIR.finditer(line[:_LONGEST]))
    before = line[: found[0].start()].strip(" \t,;:|") if found else ""
    is_time = clock_in(before) or (len(before) < 50 and re.fullmatch(rf"{_NUMBER} ?{UNIT}?", before))
    return ({"time": before} if is_time else {}) | {pair[1].strip(): pair[2] for pair in found}


def without_names(lines: list[str], stamps: list[str]) -> tuple[list[str], list[str]]:
    """Lines of `name=value` or `name:value` become a header and rows. A row ends where a name comes again."""
    sample = [line[:_LONGEST] for line in sample_of(lines) if ":" in line or "=" in line]
    # A table may have a remark such as mode=2 beside its numbers.
    paired = [
        line
        for line in sample
        if _PAIR.search(line) and len(re.findall(_NUMBER, CLOCK.sub("", _PAIR.sub("", line)))) < 2
    ]
    counts = Counter(name for line in paired for name in _pairs(line))
    most = max(counts.values(), default=0)
    names = [name for name, count in counts.items() if 4 * count >= most][: limits.COLUMNS]
    if len(names) < 2 or 2 * len(paired) <= len(sample_of(lines)):
        return lines, stamps
    rows = ["\t".join(names)]
    wanted = set(names)
    kept = [""]
    row = dict[str, str]()
    for number, line in enumerate(lines):
        pairs = {name: value for name, value in _pairs(line).items() if name in wanted}
        if row.keys() & pairs.keys():
            rows.append("\t".join(row.get(name, "") for name in names))
            row = {}
        if pairs and not row:
            kept.append(stamps[number] if stamps else "")
            if len(pairs) == len(names) and len(rows) == 1:  # the order as printed, for --columns
                names = list(pairs)
                rows = ["\t".join(pairs)]
        row |= pairs
    return [*rows, "\t".join(row.get(name, "") for name in names)], kept if stamps else []

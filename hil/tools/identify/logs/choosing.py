"""Which columns of a log to fit, by its header or by --columns. A refusal gives the flag that settles it."""

import re
from dataclasses import replace

import numpy as np

from hil.system.errors import InputError
from hil.tools.identify.logs import naming, tools
from hil.tools.identify.logs.naming import BY_FLAG, BY_UNIT, BY_WORD, SI, UNCERTAIN, Column
from hil.tools.identify.logs.table import STAMP, Table

Chosen = dict[str, Column]
EXAMPLE = '--columns "t[ms],voltage,current,speed[rpm]"'
_STAMPS = "time stamp"
_BY_TOOL = 100  # a preference above that of any usual word


def flag_for(chosen: Chosen, **units: str) -> str:
    """Returns the --columns that takes these columns, with these units in place of their own."""
    items = []
    for signal, column in chosen.items():
        unit = units.get(signal, "-" * column.is_reversed + column.unit * (column.rank == BY_FLAG))
        is_plain = re.fullmatch(r"[^\W\d][\w .()\[\]/%-]*", column.heading)
        items.append(f"{signal}{f'[{unit}]' * bool(unit)}={column.heading if is_plain else column.place + 1}")
    return f'--columns "{",".join(items)}"'


def header_of(table: Table, wheel: int) -> list[str]:
    header = naming.header_of(table.headings, table.width, wheel)
    is_named = sum(bool(naming.read(0, cell, wheel)) for cell in header[:20]) >= 2
    names = tools.SIMPLEFOC_MONITOR.get(table.width)
    if is_named or not names:
        return header
    if not all(re.fullmatch(r"-?\d+\.\d{4}", cell) for place in (0, 1) for cell in table.sampled(place)):
        return header
    speed, angle = table.columns([table.width - 2, table.width - 1])
    one, other = np.nan_to_num([speed[1:], np.diff(angle)])
    is_its_rate = one @ other > 0.9 * np.linalg.norm(one) * np.linalg.norm(other)
    return names if is_its_rate else header


def _candidates(table: Table, header: list[str], wheel: int) -> list[Column]:
    tool = tools.tool_of(header)
    found = []
    axes = sorted(set(re.findall(r"axis\d", " ".join(header))))
    for place in range(max(len(header), table.width)):
        heading = header[place] if place < len(header) else ""
        if len(axes) > 1 and "axis" in heading and f"axis{wheel - 1}" not in heading:
            continue
        column = naming.read(place, heading, wheel)
        in_cells = table.unit_in_cells(place)
        if tool and (key := tools.key_of(heading)) in tool.meanings:
            meant = naming.read(place, tool.meanings[key], wheel)
            assert meant
            written = in_cells or (column.unit if column and re.search(r"[(\[]", heading) else "")
            preference = _BY_TOOL - list(tool.meanings).index(key)
            column = replace(meant, heading=heading, rank=BY_WORD, preference=preference, tool=tool.name)
            column = replace(column, unit=written or meant.unit)
        elif table.is_clock(place):
            column = Column(place, heading, "t", "s", column.rank if column else BY_UNIT)
        elif column and in_cells:
            column = replace(column, unit=in_cells, is_electrical=column.counts_poles)
        elif not column and (signal := naming.signal_in(in_cells)):
            column = Column(place, heading, signal, in_cells, BY_UNIT)
        found += [column] if column else []
    return found + [Column(STAMP, _STAMPS, "t", "s", BY_UNIT, -1)] * table.has_stamps


def choose(table: Table, header: list[str], wheel: int, flag: str | None, has_rate: bool) -> Chosen:
    found = _candidates(table, header, wheel)
    chosen = _by_flag(flag, table, header, found) if flag else {}
    has_motion = bool(chosen.keys() & {"speed", "angle"})
    # A flag that only picks out a column or two leaves the rest to the header.
    if flag and (("t" in chosen and has_motion) or not all("=" in item for item in flag.split(","))):
        if table.has_stamps:
            chosen.setdefault("t", found[-1])
        where = "in --columns"
    else:
        places = {column.place for column in chosen.values()}
        chosen = _by_header(
            table, [column for column in found if column.place not in places], chosen, has_rate
        )
        where = f"among {', '.join(header)[:300]}"
    if not chosen.keys() & {"speed", "angle"}:
        problem = f"there is no speed column {where}" if header or flag else "has no header"
        raise InputError(f"{problem}. Name the columns in order, like {EXAMPLE}, with - for one to leave out")
    if "t" not in chosen and not has_rate:
        raise InputError(
            f'there is no t column {where}. Give the rows\' rate, like --sample-rate "50 Hz", '
            f"or name the columns in order, like {EXAMPLE}"
        )
    return chosen


def _by_header(table: Table, found: list[Column], given: Chosen, has_rate: bool) -> Chosen:
    def is_filled(column: Column) -> bool:
        return any(cell.strip("-0.,") for cell in table.sampled(column.place))

    best: dict[str, list[Column]] = {}
    for signal in SI:
        candidates = [column for column in found if column.signal == signal]
        # A tool writes every column that it knows, with zeros where the device gave nothing.
        spare = [each for each in found if each.tool and is_filled(each)]
        if any(each.signal in (signal, {"voltage": "duty"}.get(signal)) for each in spare):
            candidates = [each for each in candidates if each.rank != UNCERTAIN and is_filled(each)]
        worths = [(min(column.rank, BY_WORD), column.preference) for column in candidates]
        if candidates:
            best[signal] = [column for column, worth in zip(candidates, worths) if worth == max(worths)]
    best |= {signal: [column] for signal, column in given.items()}

    def is_sure(signal: str) -> bool:
        return signal in best and best[signal][0].rank != UNCERTAIN

    unused = set() if has_rate else {"sample"}
    if has_rate and "t" in best:
        best["t"] = [replace(best["t"][0], rank=BY_WORD)]  # only to say that it is not used
    if "duty" in best and "voltage" in best and "supply" not in best and _is_supply(table, best):
        best["supply"] = [replace(column, signal="supply") for column in best.pop("voltage")]
    if "duty" in best and "voltage" not in given and ("duty" in given or not is_sure("voltage")):
        unused.add("voltage")
    else:
        unused |= {"duty", "supply"}
        supply = best.get("supply", [])
        if "voltage" not in best and supply and supply[0].rank == BY_WORD and not supply[0].tool:
            best["voltage"] = [replace(supply[0], signal="voltage", rank=UNCERTAIN)]
    by_angle = is_sure("angle") and "speed" not in given and ("angle" in given or not is_sure("speed"))
    unused.add("speed" if by_angle else "angle")
    chosen = {signal: best[signal][0] for signal in SI if signal in best and signal not in unused}

    for signal, column in chosen.items():
        if len(best[signal]) > 1:
            names = " or ".join(f'"{each.heading}"' for each in best[signal][:5])
            raise InputError(
                f"the {signal} column is ambiguous: it could be {names}. For the first, add {flag_for(chosen)}"
            )
        if column.rank == UNCERTAIN:
            rest = {each: other for each, other in chosen.items() if each != signal}
            without = f"; to fit without it, add {flag_for(rest)}" * (signal in ("voltage", "current"))
            raise InputError(
                f'the {signal} column is ambiguous: it would be "{column.heading}", which may not be the '
                f"motor's own. If it is, add {flag_for(chosen)}{without}"
            )
    return chosen


def _is_supply(table: Table, best: dict[str, list[Column]]) -> bool:
    """Returns whether the voltage stays the same while the duty changes."""
    if best["voltage"][0].rank == BY_FLAG:
        return False
    voltage, duty = table.columns([best["voltage"][0].place, best["duty"][0].place])
    if not (seen := np.isfinite(voltage + duty)).any():
        return False
    (low, high), (least, most) = (np.quantile(each[seen], [0.02, 0.98]) for each in (voltage, duty))
    return bool(
        low > 0.7 * high > 0 and (high - low) / high < 0.5 * (most - least) / (max(most, -least) or 1)
    )


def _by_flag(flag: str, table: Table, header: list[str], found: list[Column]) -> Chosen:
    """Chooses the columns by --columns.

    Each item is `signal[unit]` at its own place, or `signal[unit]=` a heading or a number from 1.
    """
    chosen: Chosen = {}
    items = flag.split(",")
    headed = {column.place: column for column in found}
    # Items beyond the table's width count a monitor's time stamp, and perhaps its arrow.
    extra = min(max(len(items) - table.width, 0), 2) * table.has_stamps
    for number, item in enumerate(items):
        name, _, source = (part.strip() for part in item.partition("="))
        if name in ("", "-", "_"):
            continue
        place: int | None = max(number - extra, STAMP)
        if source in header and source:
            place = header.index(source)
        elif source == _STAMPS and table.has_stamps:
            place = STAMP
        elif source:
            place = int(source) - 1 if re.fullmatch(r"0*[1-9]\d{0,5}", source) else None
        if place is None or place >= table.width:
            raise InputError(f'--columns: there is no column for "{item}"; the log has {table.width}')
        column = naming.read(place, name.replace("[-", "["), 1)
        if not column or column.signal in chosen:
            raise InputError(
                f'--columns: "{name}" must be one of {", ".join(SI)}, each once, or - to leave it out'
            )
        # What the flag leaves unsaid is as the heading says.
        if (own := headed.get(place)) and own.signal == column.signal:
            column = replace(
                column,
                is_q_axis=column.is_q_axis or own.is_q_axis,
                is_electrical=column.is_electrical or own.is_electrical,
                is_motoring=column.is_motoring or own.is_motoring,
            )
        chosen[column.signal] = replace(
            column,
            heading=own.heading if own else "".join(header[place : place + 1]),
            unit=table.unit_in_cells(place) or column.unit or (own.unit if own else ""),
            rank=BY_FLAG,
            is_reversed="[-" in name,
        )
    return chosen

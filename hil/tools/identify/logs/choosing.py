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


def flag_for(chosen: Chosen, *left_out: str, **units: str) -> str:
    """Returns the --columns that takes these columns, but for those `left_out`, and with any other `units`."""
    items = []
    for signal, column in chosen.items():
        unit = units.get(signal, "-" * column.is_reversed + column.typed_unit)
        numbers = "+".join(str(place + 1) for place in column.places)
        source = column.heading if re.fullmatch(r"[^\W\d][\w .()\[\]/+-]*", column.heading) else numbers
        name = f"{column.typed or signal}{f'[{unit}]' * bool(unit)}"
        items.append(f"{signal}=-" if signal in left_out else f"{name}={source}")
    return f'--columns "{",".join(items)}"'


def reversing_flag(chosen: Chosen, signal: str) -> str:
    return flag_for(chosen, **{signal: "-" * (not chosen[signal].is_reversed) + chosen[signal].unit})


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
            written = in_cells or (column.unit if column and re.search(r"[(\[:]", heading) else "")
            column = (meant := naming.read(place, tool.meanings[key], wheel)) and replace(
                meant,
                heading=heading,
                unit=written or meant.unit,
                rank=BY_WORD,
                preference=_BY_TOOL - list(tool.meanings).index(key),
                tool=tool.name,
                is_part=key in tool.parts,
            )
        elif (
            tool is tools.VESC_LOGGER
        ):  # its other volts and amperes are those of pins, cells and other VESCs
            column = column and replace(column, rank=UNCERTAIN)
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
    chosen, left_out = _by_flag(flag, table, header, found) if flag else ({}, set())
    has_motion = bool(chosen.keys() & {"speed", "angle"})
    # A flag that only picks out a column or two leaves the rest to the header.
    if flag and (("t" in chosen and has_motion) or not all("=" in item for item in flag.split(","))):
        if table.has_stamps:
            chosen.setdefault("t", found[-1])
        where = "in --columns"
    else:
        places = {column.place for column in chosen.values()}
        found = [column for column in found if column.place not in places and column.signal not in left_out]
        if any(column.tool for column in found):
            found = _of_a_tool(table, found)
        chosen = _by_header(table, found, chosen, has_rate)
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


def _of_a_tool(table: Table, found: list[Column]) -> list[Column]:
    """Returns the columns of a tool's log that are of use, with the parts of its voltage added up."""
    parts = [column for column in found if column.is_part]
    if len(parts) == len({column.preference for column in parts}) == 2:
        heading = "+".join(column.heading for column in parts)
        whole = replace(parts[0], heading=heading, added=(parts[1].place,), is_part=False)
        found = [whole, *(column for column in found if not column.is_part)]
    # A tool writes every column that it knows, with zeros where the device gave nothing.
    found = [column for column in found if column.rank != UNCERTAIN]
    filled = table.filled([place for column in found for place in column.places])
    return [column for column in found if column.signal in ("t", "speed") or filled & {*column.places}]


def _by_header(table: Table, found: list[Column], given: Chosen, has_rate: bool) -> Chosen:
    best: dict[str, list[Column]] = {}
    for signal in SI:
        candidates = [column for column in found if column.signal == signal]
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
    is_whole = is_sure("voltage") and not (best["voltage"][0].is_part and "supply" in best)
    if "duty" in best and "voltage" not in given and ("duty" in given or not is_whole):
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
            without = f"; to fit without it, add {flag_for(chosen, signal)}" * (
                signal in ("voltage", "current")
            )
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


def _by_flag(flag: str, table: Table, header: list[str], found: list[Column]) -> tuple[Chosen, set[str]]:
    """Returns the columns that --columns chooses, and the signals that it leaves out.

    Each item is `signal[unit]` at its own place, or `signal[unit]=` a heading, a number from 1, a sum of those, or -.
    """
    chosen: Chosen = {}
    left_out = set()
    items = flag.split(",")
    headed = {column.place: column for column in found}
    known = {str(place + 1): place for place in range(table.width)}
    known |= {_STAMPS: STAMP} if table.has_stamps else {}
    known |= {heading: header.index(heading) for heading in header[: table.width]}
    # Items beyond the table's width count a monitor's time stamp, and perhaps its arrow.
    extra = min(max(len(items) - table.width, 0), 2) * table.has_stamps
    for number, item in enumerate(items):
        name, _, source = (part.strip() for part in item.partition("="))
        if name in ("", "-", "_"):
            continue
        column = naming.read(0, name.replace("[-", "["), 1)
        if not column or column.signal in chosen:
            raise InputError(
                f'--columns: "{name}" must be one of {", ".join(SI)}, each once, or - to leave it out'
            )
        if source == "-":
            left_out.add(column.signal)
            continue
        sources = [source] if source in known else [each.strip().lstrip("0") for each in source.split("+")]
        places = (
            [known.get(each, table.width) for each in sources] if source else [max(number - extra, STAMP)]
        )
        if max(places) >= table.width:
            raise InputError(f'--columns: there is no column for "{item}"; the log has {table.width}')
        column = replace(
            column, place=places[0], added=tuple(places[1:]), rank=BY_FLAG, typed_unit=column.unit
        )
        column = replace(column, typed=column.plain_name, is_reversed="[-" in name)
        # What the flag leaves unsaid is as the heading says.
        if (own := headed.get(column.place)) and own.signal == column.signal:
            column = replace(
                column,
                is_q_axis=column.is_q_axis or own.is_q_axis,
                is_electrical=column.is_electrical or own.is_electrical,
                is_motoring=column.is_motoring or own.is_motoring,
                is_part=own.is_part and not (column.added or column.is_q_axis),
            )
        chosen[column.signal] = replace(
            column,
            heading="+".join(_STAMPS if at == STAMP else "".join(header[at : at + 1]) for at in places).strip(
                "+"
            ),
            unit=table.unit_in_cells(column.place) or column.unit or (own.unit if own else ""),
        )
    return chosen, left_out

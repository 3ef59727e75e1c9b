"""From an orbit file's text to its messages, whatever its syntax. Raises ValueError."""

import csv
import re
from collections.abc import Iterable, Iterator
from xml.parsers import expat

import orjson

from hil.scenario.orbit_files.messages import OUR_COMMENT, STATE_UNITS, Message

MAX_MEGABYTES = 32
MAX_MARKS = 2_000_000  # bounds the work and the memory before either is spent; an OMM in XML has about 70
MAX_MESSAGES = 200_000
MAX_XML_DEPTH = 32  # the standard's deepest element is at 7
_KINDS = ("OPM", "OMM", "OEM")
_TLE_LINE = re.compile(r"[12] [ \dA-Z][ \d]{3}\d[A-Z ] ")


def messages_in(text: str) -> list[Message]:
    if sum(map(text.count, "\n\t,;=<[{")) > MAX_MARKS:
        raise ValueError(f"has more than the limit of {MAX_MARKS} lines, tags and separators")
    text = (
        text.replace("\u00a0", " ")
        .replace("\u200b", "")
        .replace("\u2212", "-")
        .replace("\u2013", "-")
        .strip()
    )
    if text.startswith("```"):  # pasted from Markdown
        text = text.partition("\n")[2].rstrip("`").strip()
    if text.startswith("<"):
        found = _Xml().read(text)
    elif re.match(r'\{|\[\s*[\[\]{"]', text):
        found = _from_json(text)
    elif re.search(r"CCSDS_\w{3}_VERS[ \t]*=", text[:100_000].upper()):
        found = _from_kvn(text)
    elif header := re.search("MEAN_MOTION", text[:100_000], re.IGNORECASE):
        found = _from_csv(text[text.rfind("\n", 0, header.start()) + 1 :])
    else:
        found = _from_tles(text)
    found = [message for message in found if message.lines or message.kind != "OEM"]
    if not found:
        begins = "".join(filter(str.isprintable, text[:60].partition("\n")[0]))
        raise ValueError(f'holds no TLE, OMM, OPM or OEM with an orbit in it; it begins "{begins}"')
    return found


def _begin(found: list[Message], kind: str) -> Message:
    if len(found) == MAX_MESSAGES:
        raise ValueError(f"has more than the limit of {MAX_MESSAGES} orbits")
    found.append(Message(kind))
    return found[-1]


def _lines(text: str) -> Iterator[str]:
    """Yields the lines, without the quotes and the empty cells that a spreadsheet saves them with."""
    for line in text.split("\n"):
        line = line.strip().rstrip(",;\t ")
        yield line[1:-1].strip() if line.startswith('"') and line.endswith('"') else line


def _from_tles(text: str) -> list[Message]:
    found: list[Message] = []
    name, unpaired = "", None
    for number, line in enumerate(_lines(text), 1):
        if not _TLE_LINE.match(line):
            name = line.removeprefix("0 ") if line and not line.startswith("#") else name
        elif (line[0] == "1") == bool(unpaired):
            raise ValueError(f"line {number}: a TLE's line {2 if unpaired else 1} is missing before it")
        elif unpaired:
            unpaired.lines.append(line)
            name, unpaired = "", None
        else:
            unpaired = _begin(found, "TLE")
            unpaired.lines.append(line)
            unpaired.add("OBJECT_NAME", name)
            unpaired.add("NORAD_CAT_ID", line[2:7].strip())
            if line[9:14].isdecimal():
                unpaired.add(
                    "OBJECT_ID", f"{19 if line[9:11] >= '57' else 20}{line[9:11]}-{line[11:17].strip()}"
                )
    if unpaired:
        raise ValueError("is cut short, or its spaces have been changed: its last TLE has no line 2")
    return found


def _from_kvn(text: str) -> list[Message]:
    found: list[Message] = []
    message = Message("")
    in_covariance = False
    for line in _lines(text):
        key, equals, value = line.removeprefix(OUR_COMMENT).partition("=")
        key = key.strip().upper()
        if not key or key.startswith(("COMMENT", "#")):
            continue
        if key.startswith("CCSDS_") and key.endswith("_VERS"):
            if key[6:-5] not in _KINDS:
                raise ValueError(f"is a CCSDS {key[6:-5][:20]}, and not an OPM, OMM or OEM")
            message = _begin(found, key[6:-5])
            in_covariance = False
        elif key == "META_START" and message.kind == "OEM":
            message = _begin(found, "OEM")
            in_covariance = False
        elif key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = key == "COVARIANCE_START"
        elif equals:
            message.add(key, value.strip())
        elif message.kind == "OEM" and key != "META_STOP" and not in_covariance:
            message.lines.append(line)
    return found


def _from_records(records: Iterable[Iterable[tuple[str, object]]]) -> list[Message]:
    found: list[Message] = []
    for record in records:
        message = _begin(found, "OMM")
        for key, value in record:
            if isinstance(value, str | int | float):
                message.add(key.strip().upper(), str(value).strip())
    return found


def _from_json(text: str) -> list[Message]:
    try:
        content = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise ValueError(f"is cut short, nested too deeply or not valid JSON: {error}") from None
    records = content if isinstance(content, list) else [content]
    if not all(isinstance(record, dict) for record in records):
        raise ValueError("must be a list of OMMs, each a JSON object")
    return _from_records(record.items() for record in records)


def _from_csv(text: str) -> list[Message]:
    lines = text.split("\n")
    delimiter = max(",;\t|", key=lines[0].count)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def cells(row: list[str]) -> list[str]:
        if len(row) < len(header) or any(row[len(header) :]):
            raise ValueError(f"row {reader.line_num} has {len(row)} cells, and the header has {len(header)}")
        for key, cell in zip(header, row):
            # A satellite moves 450 km in the minute that a spreadsheet's usual format rounds to.
            if key.strip().upper() == "EPOCH" and cell and cell.count(":") < 2 and "T" not in cell.upper():
                raise ValueError(
                    f'row {reader.line_num}: its EPOCH, "{cell[:40]}", is not a date and a time with seconds. '
                    "If a spreadsheet has shortened it, use the file as it was downloaded"
                )
        return [re.sub(r"^([-+]?\d*),(?=\d)", r"\1.", cell) for cell in row]  # a spreadsheet's decimal comma

    try:
        header = next(reader)
        while header and not header[-1]:
            header.pop()
        rows = (row for row in reader if any(row) and row[: len(header)] != header and row[0][:1] != "#")
        return _from_records(zip(header, cells(row)) for row in rows)
    except csv.Error as error:
        raise ValueError(f"is not valid CSV: {error}") from None


class _Xml:
    """Entities can be declared only in a DOCTYPE, so refusing that turns them off."""

    def __init__(self) -> None:
        self._found: list[Message] = []
        self._message = Message("")
        self._state: Message | None = None  # the stateVector of an OEM that is being read
        self._units: list[str] = []  # of each open element
        self._text: list[str] = []

    def read(self, text: str) -> list[Message]:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._text.append
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise ValueError(f"is cut short, or is not valid XML: {error}") from None
        return self._found

    def _refuse_doctype(self, *_: object) -> None:
        raise ValueError("has a DOCTYPE, as a web page does and no orbit file needs; entities are not read")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self._units) == MAX_XML_DEPTH:
            raise ValueError(f"is nested deeper than the limit of {MAX_XML_DEPTH} elements")
        self._units.append(attributes.get("units", ""))
        self._text.clear()
        name = tag.rpartition(":")[2].upper()
        if name in _KINDS:
            self._message = _begin(self._found, name)
        elif self._message.kind == "OEM" and name == "SEGMENT":
            self._message = _begin(self._found, "OEM")
        elif self._message.kind == "OEM" and name == "STATEVECTOR":
            self._state = Message("OEM")

    def _end(self, tag: str) -> None:
        name = tag.rpartition(":")[2].upper()
        unit = self._units.pop()
        value = "".join(self._text).strip()
        self._text.clear()
        if name in _KINDS:
            self._message = Message("")
        elif name == "STATEVECTOR" and self._state:
            parts = [repr(self._state.amount(key, unit)) for key, unit in STATE_UNITS.items()]
            self._message.lines.append(" ".join([self._state.word("EPOCH"), *parts]))
            self._state = None
        elif value:
            (self._state or self._message).add(name, f"{value} [{unit}]" if unit else value)

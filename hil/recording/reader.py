"""Reading a recording from the front, so that a damaged one gives all that is sound and says what is not."""

import io
import json
import struct
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from pathlib import Path

import numpy as np
import orjson
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel

from firmware_iface.events import Event
from hil.judge.verdict import RowJudge, with_reasons
from hil.recording import damage, format
from hil.recording.damage import Gap
from hil.recording.framing import CUT_SHORT, RECORD, Framing, Loss, Metadata, Part
from hil.recording.migration import migrated_event, migrated_summary
from hil.scenario import loading
from hil.scenario.columns import MODE_INDEX, Block
from hil.scenario.layers import Layer
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary, Traces
from hil.system import limits
from hil.system.aliases import Json
from hil.system.errors import InputError, cause
from hil.system.outputs import RECORDING

Batch = dict[str, list[tuple[int, bytes]]]  # by topic, each message's time in nanoseconds and its data

_MESSAGE = struct.Struct("<BQH4xQ8x")  # a record's opcode and length, a channel, a sequence and two times
_HEADER_KEYS = {"format", "software", "scenario", "started"}
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError, struct.error, McapError)
_BAD_MESSAGES = Loss("some messages are malformed or nested too deeply")


class Recording:
    def __init__(self, run: Path, still_running: bool = False) -> None:
        """Reads the header. `run` is the file, or the folder that holds it."""
        self._still_running = still_running
        self.path = run / RECORDING if run.is_dir() else run
        self._topics = dict(enumerate(format.TOPICS, 1))  # in case the part that declares them is lost
        self._causes: dict[str, None] = {}  # in the order found
        self._gaps: dict[str, dict[float, Gap]] = {format.TELEMETRY: {}, format.CONTROLLER: {}}
        self._stored: Summary | None = None
        self._stored_has_checksum = False
        self._summary: Summary | None = None
        self._stored_traces: Traces = ()
        self.traces: Traces = ()  # once all the rows have been read
        self.header: dict[str, str] = {}
        self.given: dict[
            float, list[Json]
        ] = {}  # a thinned real-time run's commands, as far as rows were read
        self._settings: tuple[Layer, Scenario] | None = None
        self._why_no_settings = "its settings are damaged or missing"
        self._read_header()
        self.columns = self.scenario.columns if self._settings else self._columns_of_first_row()

    @property
    def layer(self) -> Layer:
        return self._needed_settings()[0]

    @property
    def scenario(self) -> Scenario:
        return self._needed_settings()[1]

    @property
    def damage(self) -> str:
        """What is wrong with the file, as far as it has been read. Empty if nothing is."""
        gaps = self.gaps()
        return damage.in_words([*self._causes], gaps) + (
            "; no row is missing" if self._causes and self._summary and not gaps else ""
        )

    @property
    def damage_json(self) -> Json | None:
        return damage.as_json([*self._causes], self.gaps()) if self._causes else None

    def gaps(self, topic: str = format.TELEMETRY) -> list[Gap]:
        """Returns the gaps in a topic, as far as it has been read."""
        return [*self._gaps[topic].values()]

    def blocks(self) -> Iterator[Block]:
        judge = RowJudge(self.scenario) if self._settings else None
        last = -1.0
        for batch in self.batches(format.TELEMETRY, format.EVENTS):
            if isinstance(batch, Loss):
                continue
            try:
                for _, data in batch[format.EVENTS]:
                    event = orjson.loads(data)
                    if event["kind"] == format.GIVEN:
                        self.given[event["t"] + 0] = [{**command} for command in event["commands"]]
                    elif judge:
                        judge.hear(Event.from_json(migrated_event(event)))
                block = self._block(batch[format.TELEMETRY])
            except _MALFORMED:
                self._causes[_BAD_MESSAGES.cause] = None
                if times := [time / 1e9 for time, _ in batch[format.TELEMETRY]]:
                    self._gaps[format.TELEMETRY][times[0]] = Gap(times[0], times[-1], len(times))
                continue
            if len(block):
                if judge:
                    judge.take(block)
                last = block[-1, 0]
                yield block
        if judge:
            self._summary = self._concluded(judge, last)
            is_whole = len(self._stored_traces) == len(self.scenario.expect)
            self.traces = self._stored_traces if is_whole else judge.traces()

    def rows(self) -> Block:
        """Returns all the rows at once."""
        return np.vstack([np.empty((0, len(self.columns))), *self.blocks()])

    @property
    def summary(self) -> Summary:
        """The summary as the run left it or, if that is lost, as its rows tell. A damaged recording never passes."""
        if self._summary is None:
            self._needed_settings()
            for _ in self.blocks():
                pass
        assert self._summary
        return self._summary

    def controls(self) -> Iterator[Json]:
        for batch in self.batches(format.CONTROLLER):
            for _, data in () if isinstance(batch, Loss) else batch[format.CONTROLLER]:
                try:
                    message = orjson.loads(data)
                    itemgetter("sensors", "commands", "actuators")(message)
                except _MALFORMED:
                    raise InputError(f"{self.path}: is damaged: {_BAD_MESSAGES.cause}") from None
                yield message

    def batches(self, *topics: str) -> Iterator[Batch | Loss]:
        """Yields the messages of those topics, a chunk of the file at a time, and the losses between them."""
        latest: dict[str, float | None] = {topic: None for topic in topics if topic in self._gaps}
        broken: set[str] = set()  # topics that have had no message since a loss
        for part in self._parts():
            found = self._batch(part, topics) if isinstance(part, bytes) else part
            if isinstance(found, Metadata):
                if not (loss := self._take_metadata(found)):
                    continue
                found = loss
            if isinstance(found, Loss):
                self._causes[found.cause] = None
                broken = set(latest)
            else:
                for topic in (topic for topic in latest if found[topic]):
                    if topic in broken:
                        self._note_gap(topic, latest[topic], found[topic][0][0] / 1e9 - self._period)
                        broken.remove(topic)
                    latest[topic] = found[topic][-1][0] / 1e9
            yield found
        for topic in broken if self._settings else ():
            final = self._stored and self._stored["final"]
            self._note_gap(topic, latest[topic], final["t"] if final else self.scenario.duration, bool(final))

    @property
    def _period(self) -> float:
        return self.scenario.ticks_per_row / self.scenario.controller.rate if self._settings else 0.0

    def _note_gap(self, topic: str, last_sound: float | None, end: float, is_certain: bool = True) -> None:
        """Notes the missing rows, if the settings give the time between rows."""
        if period := self._period:
            start = 0.0 if last_sound is None else last_sound + period
            if (rows := int(np.ceil((end - start) / period - 1e-3)) + 1) > 0:
                self._gaps[topic][start] = Gap(round(min(start, end), 9), round(end, 9), rows, is_certain)

    def _concluded(self, judge: RowJudge, last: float) -> Summary:
        summary = self._stored
        is_unchecked = not (self._stored_has_checksum or self._causes)
        has_every_tick = self.scenario.ticks_per_row == 1
        if is_unchecked and summary and damage.passes_against(summary, judge, has_every_tick):
            self._causes["its summary does not agree with its rows"] = None
            summary = None
        if not summary:
            reached_end = bool(self._causes) and last >= self.scenario.duration - 1e-9
            summary = judge.summary(
                "running" if self._still_running else "complete" if reached_end else "stopped"
            )
        self._summary = summary
        return self.with_damage(summary)

    def with_damage(self, summary: Summary) -> Summary:
        """Returns the summary with the damage found so far as its first failure, if there is any."""
        if not self._causes:
            return summary
        first = {"kind": "damaged", "message": f"the recording is not whole: {self.damage}"}
        others = [reason for reason in summary["reasons"] if reason["kind"] != "damaged"]
        return with_reasons(summary | {"complete": False}, [first, *others])

    def _read_header(self) -> None:
        """Reads the first copy of the header that is sound."""
        for part in self._parts():
            if not isinstance(part, Metadata) or part.name not in (format.HEADER, format.SPARE_HEADER):
                continue
            version = part.values.get("format", "")
            if version.isdecimal() and len(version) < 10 and int(version) > format.VERSION:
                raise InputError(
                    f"{self.path}: has format {version}, and this wheelbench reads up to {format.VERSION}: upgrade it"
                )
            try:
                if int(version) > 0 and part.values.keys() <= _HEADER_KEYS:
                    table = limits.plain(json.loads(part.values["scenario"]), "its scenario")
                    layer = Layer(str(self.path), {**table})
                    self.header, self._settings = part.values, (layer, loading.load([layer], recorded=True))
                    return
            except InputError as error:
                self._why_no_settings = f"its settings cannot be read ({str(error)[:500]})"
            except RecursionError:
                self._why_no_settings = f"its scenario {limits.TOO_DEEP}"
            except _MALFORMED:
                pass
        self._causes[self._why_no_settings] = None

    def _needed_settings(self) -> tuple[Layer, Scenario]:
        if not self._settings:
            raise InputError(f"{self.path}: {self._why_no_settings}; `export` still gives its sound rows")
        return self._settings

    def _columns_of_first_row(self) -> tuple[str, ...]:
        for batch in self.batches(format.TELEMETRY):
            if not isinstance(batch, Loss) and batch[format.TELEMETRY]:
                with suppress(*_MALFORMED):
                    names = tuple(orjson.loads(batch[format.TELEMETRY][0][1]))
                    if (names[0], names[-1]) == ("t", "mode") and all(map(str.isidentifier, names)):
                        return names
        raise InputError(f"{self.path}: is not a wheelbench recording, or is damaged: {self.damage}")

    def _take_metadata(self, metadata: Metadata) -> Loss | None:
        if metadata.name == format.LOSS:
            return Loss("".join(filter(str.isprintable, metadata.values.get("cause", "")[:200])))
        if metadata.name == format.TRACES:
            with suppress(*_MALFORMED):
                traces = orjson.loads(metadata.values["traces"])
                self._stored_traces = [
                    each and np.array(each, float).reshape(2, -1).tolist() for each in traces
                ]
                return None
            return Loss("the histories of its requirements are damaged")
        if metadata.name == format.SUMMARY:
            with suppress(*_MALFORMED):
                stored = orjson.loads(metadata.values["summary"])
                if len(metadata.values) == 1 and damage.is_summary(stored):
                    orjson.dumps(stored)  # which refuses deep nesting
                    self._stored, self._stored_has_checksum = migrated_summary(stored), metadata.has_checksum
                    return None
            return Loss("its summary is damaged or nested too deeply")
        return Loss("its summary is damaged") if "summary" in metadata.values else None

    def _block(self, messages: list[tuple[int, bytes]]) -> Block:
        rows = orjson.loads(b"[%b]" % b",".join([data for _, data in messages]))
        names = self.columns[:-1]
        numbers = np.array([*chain.from_iterable(map(itemgetter(*names), rows))], dtype=float)
        return np.column_stack([numbers.reshape(-1, len(names)), [MODE_INDEX[row["mode"]] for row in rows]])

    def _batch(self, records: bytes, topics: tuple[str, ...]) -> Batch | Loss:
        batch: Batch = {topic: [] for topic in topics}
        padded = records + bytes(_MESSAGE.size)
        end = 0
        message = int(Opcode.MESSAGE)
        while (start := end) < len(records):
            opcode, length, channel, time = _MESSAGE.unpack_from(padded, start)
            end = start + RECORD.size + length
            if opcode == message:
                if (topic := self._topics.get(channel)) in batch:
                    batch[topic].append((time, records[start + _MESSAGE.size : end]))
            elif opcode == Opcode.CHANNEL:
                try:
                    declared = Channel.read(ReadDataStream(io.BytesIO(records[start + RECORD.size : end])))
                except _MALFORMED:
                    return _BAD_MESSAGES
                self._topics[declared.id] = declared.topic
            elif opcode != Opcode.SCHEMA:
                return _BAD_MESSAGES
        return batch if end == len(records) else _BAD_MESSAGES

    def _parts(self) -> Iterator[Part]:
        try:
            with self.path.open("rb") as file:
                if not (framing := Framing(file)).is_mcap():
                    raise InputError(f"{self.path}: is not a recording (an MCAP file)")
                yield from (
                    part for part in framing.parts() if not (self._still_running and part is CUT_SHORT)
                )
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {cause(error)}") from None

"""Writing an indexed MCAP file, from chunks that are already packed."""

from collections import Counter
from collections.abc import Sequence
from typing import IO

import orjson
from mcap import records
from mcap.opcode import Opcode
from zlib_ng.zlib_ng import crc32

from hil.recording import format
from hil.recording.chunks import Chunk, serialized
from hil.system.aliases import Json


class McapFile:
    def __init__(self, file: IO[bytes], header: dict[str, str], schemas: dict[str, Json]) -> None:
        self._file = file
        self._header = header
        self._size = self._crc = 0
        self._has_draft = False
        self._counts: Counter[int] = Counter()
        self._times: list[int] = []  # of the first message and the last
        self._chunk_count = 0
        self._chunk_indexes = bytearray()
        self._metadata_indexes: list[records.MetadataIndex] = []
        self._schemas = []
        self._channels = []
        for number, topic in enumerate(format.TOPICS, 1):
            name = f"wheelbench.{topic[1:]}"
            schema = orjson.dumps(schemas[topic])
            self._schemas.append(records.Schema(id=number, name=name, encoding="jsonschema", data=schema))
            self._channels.append(
                records.Channel(
                    id=number, topic=topic, message_encoding="json", metadata={}, schema_id=number
                )
            )
        self._write(format.MAGIC + serialized(records.Header(profile="", library="wheelbench")))
        self._add_metadata(format.HEADER, header)
        self._write(serialized(*self._schemas, *self._channels))
        self._file.flush()

    def add_chunks(self, chunks: Sequence[Chunk]) -> None:
        """Writes chunks in place of any draft, and hands them to the operating system."""
        for chunk in chunks:
            self._write_chunk(chunk)
        if self._has_draft:
            self._has_draft = False
            self._file.truncate()
        self._file.flush()

    def add_draft(self, chunks: Sequence[Chunk]) -> None:
        """Writes chunks that stand only until the next ones, which must hold all of their messages."""
        self._has_draft = True
        for chunk in chunks:
            self._file.writelines([chunk.record, *chunk.message_indexes.values()])
        self._file.truncate()
        self._file.seek(self._size)

    def add_summary(self, summary: bytes, traces: Sequence[object] = ()) -> None:
        if any(traces):
            self._add_metadata(format.TRACES, {"traces": orjson.dumps(traces).decode()})
        self._add_metadata(format.SUMMARY, {"summary": summary.decode()})

    def add_loss(self, cause: str) -> None:
        self._add_metadata(format.LOSS, {"cause": cause})

    def finish(self) -> None:
        self._add_metadata(format.SPARE_HEADER, self._header)
        self._write(serialized(records.DataEnd(data_section_crc=self._crc)))
        self._crc = 0
        groups = {
            Opcode.SCHEMA: serialized(*self._schemas),
            Opcode.CHANNEL: serialized(*self._channels),
            Opcode.STATISTICS: serialized(self._statistics()),
            Opcode.CHUNK_INDEX: bytes(self._chunk_indexes),
            Opcode.METADATA_INDEX: serialized(*self._metadata_indexes),
        }
        start = self._size
        offsets = [
            records.SummaryOffset(opcode, self._write(data), len(data)) for opcode, data in groups.items()
        ]
        footer = records.Footer(start, self._write(serialized(*offsets)), summary_crc=0)
        self._write(serialized(footer)[:-4])  # its last field is the checksum of the index and of the rest
        self._write(self._crc.to_bytes(4, "little") + format.MAGIC)
        self._file.flush()

    def _write(self, data: bytes) -> int:
        """Returns where it starts."""
        self._file.write(data)
        self._size += len(data)
        self._crc = crc32(data, self._crc)
        return self._size - len(data)

    def _add_metadata(self, name: str, metadata: dict[str, str]) -> None:
        checked = metadata | {format.CHECKSUM: format.checksum(name, metadata)}
        data = serialized(records.Metadata(name=name, metadata=checked))
        self._metadata_indexes.append(records.MetadataIndex(self._write(data), len(data), name))

    def _write_chunk(self, chunk: Chunk) -> None:
        start = self._write(chunk.record)
        offsets = {channel: self._write(index) for channel, index in chunk.message_indexes.items()}
        index = records.ChunkIndex(
            chunk_start_offset=start,
            chunk_length=len(chunk.record),
            message_index_offsets=offsets,
            message_index_length=self._size - start - len(chunk.record),
            **chunk.description,
        )
        self._chunk_indexes += serialized(index)
        self._chunk_count += 1
        self._counts.update(chunk.counts)
        times = [*self._times, index.message_start_time, index.message_end_time]
        self._times = [min(times), max(times)]

    def _statistics(self) -> records.Statistics:
        return records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=self._chunk_count,
            message_count=self._counts.total(),
            message_start_time=min(self._times, default=0),
            message_end_time=max(self._times, default=0),
            metadata_count=len(self._metadata_indexes),
            schema_count=len(self._schemas),
        )

"""Writing an indexed MCAP file, many messages at a time.

The mcap library's own writer takes them one by one, and is slower than the loop. Its records are used here.
"""

import struct
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import IO, Any

import numpy as np
import orjson
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from numpy.typing import ArrayLike, NDArray

from hil.recording import format
from hil.system.aliases import Json

_MESSAGE_HEAD = np.dtype(
    [("opcode", "u1"), ("length", "<u8"), ("channel", "<u2"), ("sequence", "<u4"), ("times", "<u8", 2)]
)
_RECORD_HEAD = 9  # bytes of the opcode and the length
_CHUNK_SIZE = 1 << 19


def _encoded(*parts: Any) -> bytes:
    builder: Any = RecordBuilder()
    for part in parts:
        part.write(builder)
    return bytes(builder.end())


class McapFile:
    def __init__(self, file: IO[bytes], header: dict[str, str], schemas: dict[str, Json]) -> None:
        self._file = file
        self._header = header
        self._size = self._crc = 0
        self._compressor = zstandard.ZstdCompressor(level=1)
        self._chunk = bytearray()
        self._places: dict[int, list[NDArray[Any]]] = defaultdict(list)  # each message's time and offset
        self._counts: Counter[int] = Counter()
        self._chunk_indexes: list[records.ChunkIndex] = []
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
        self._write(format.MAGIC + _encoded(records.Header(profile="", library="wheelbench")))
        self._add_metadata(format.HEADER, header)
        self._write(_encoded(*self._schemas, *self._channels))

    def add(self, topic: str, times: ArrayLike, messages: Sequence[bytes]) -> None:
        channel = format.TOPICS.index(topic) + 1
        head_size = _MESSAGE_HEAD.itemsize
        nanoseconds = np.round(np.multiply(times, 1e9)).astype("<u8")
        sizes = np.fromiter(map(len, messages), "<u8", len(messages)) + head_size
        heads = np.zeros(len(messages), _MESSAGE_HEAD)
        heads["opcode"] = Opcode.MESSAGE
        heads["length"] = sizes - _RECORD_HEAD
        heads["channel"] = channel
        heads["times"] = nanoseconds[:, None]
        self._places[channel].append(
            np.column_stack([nanoseconds, len(self._chunk) + sizes.cumsum() - sizes])
        )
        self._counts[channel] += len(messages)
        self._chunk += b"".join(chain.from_iterable(zip(heads.view(f"V{head_size}").tolist(), messages)))

    def end_chunk_if_full(self) -> None:
        if len(self._chunk) >= _CHUNK_SIZE:
            self.flush()

    def flush(self) -> None:
        """Ends the chunk, and hands all so far to the operating system."""
        if self._chunk:
            self._write_chunk()
        self._file.flush()

    def add_summary(self, summary: bytes) -> None:
        self.flush()
        self._add_metadata(format.SUMMARY, {"summary": summary.decode()})

    def add_loss(self, cause: str) -> None:
        self.flush()
        self._add_metadata(format.LOSS, {"cause": cause})

    def finish(self) -> None:
        self.flush()
        self._add_metadata(format.SPARE_HEADER, self._header)
        self._write(_encoded(records.DataEnd(data_section_crc=self._crc)))
        self._crc = 0
        groups: dict[Opcode, Sequence[Any]] = {
            Opcode.SCHEMA: self._schemas,
            Opcode.CHANNEL: self._channels,
            Opcode.STATISTICS: [self._statistics()],
            Opcode.CHUNK_INDEX: self._chunk_indexes,
            Opcode.METADATA_INDEX: self._metadata_indexes,
        }
        start = self._size
        offsets = []
        for opcode, group in groups.items():
            data = _encoded(*group)
            offsets.append(records.SummaryOffset(opcode, self._write(data), len(data)))
        footer = records.Footer(start, self._write(_encoded(*offsets)), summary_crc=0)
        self._write(
            _encoded(footer)[:-4]
        )  # its last field is the checksum of the index and of the rest of it
        self._write(self._crc.to_bytes(4, "little") + format.MAGIC)
        self._file.flush()

    def _write(self, data: bytes) -> int:
        """Returns where it starts."""
        self._file.write(data)
        self._size += len(data)
        self._crc = zlib.crc32(data, self._crc)
        return self._size - len(data)

    def _add_metadata(self, name: str, metadata: dict[str, str]) -> None:
        checked = metadata | {format.CHECKSUM: format.checksum(name, metadata)}
        data = _encoded(records.Metadata(name=name, metadata=checked))
        self._metadata_indexes.append(records.MetadataIndex(self._write(data), len(data), name))

    def _write_chunk(self) -> None:
        places = {channel: np.vstack(parts) for channel, parts in self._places.items()}
        times = np.concatenate([each[:, 0] for each in places.values()])
        shared: dict[str, Any] = {
            "message_start_time": int(times.min()),
            "message_end_time": int(times.max()),
            "compression": "zstd",
            "uncompressed_size": len(self._chunk),
        }
        compressed = self._compressor.compress(self._chunk)
        chunk = _encoded(records.Chunk(data=compressed, uncompressed_crc=zlib.crc32(self._chunk), **shared))
        start = self._write(chunk)
        offsets = {}
        for channel, entries in places.items():
            head = struct.pack("<BQHI", Opcode.MESSAGE_INDEX, entries.nbytes + 6, channel, entries.nbytes)
            offsets[channel] = self._write(head + entries.tobytes())
        self._chunk_indexes.append(
            records.ChunkIndex(
                chunk_start_offset=start,
                chunk_length=len(chunk),
                compressed_size=len(compressed),
                message_index_offsets=offsets,
                message_index_length=self._size - start - len(chunk),
                **shared,
            )
        )
        self._chunk.clear()
        self._places.clear()

    def _statistics(self) -> records.Statistics:
        return records.Statistics(
            attachment_count=0,
            channel_count=len(self._channels),
            channel_message_counts=dict(self._counts),
            chunk_count=len(self._chunk_indexes),
            message_count=self._counts.total(),
            message_start_time=min((each.message_start_time for each in self._chunk_indexes), default=0),
            message_end_time=max((each.message_end_time for each in self._chunk_indexes), default=0),
            metadata_count=len(self._metadata_indexes),
            schema_count=len(self._schemas),
        )

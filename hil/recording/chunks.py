"""Packing messages into MCAP chunks, many at a time. It needs no file, so several threads can each do a part.

The mcap library's own writer takes messages one by one, and is slower than the loop. Its records are used here.
"""

import struct
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder
from mcap.opcode import Opcode
from numpy.typing import ArrayLike
from zlib_ng.zlib_ng import crc32  # four times as quick as zlib's

from hil.recording import format
from hil.recording.templates import GAP, Bytes, Integers, Messages, windows

_MESSAGE_HEAD = np.dtype(
    [
        ("opcode", "u1"),
        ("length", "<u8"),
        ("channel", "<u2"),
        ("sequence", "<u4"),
        ("log_time", "<u8"),
        ("publish_time", "<u8"),
    ]
)
_RECORD_HEAD = 9  # bytes of the opcode and the length
_INDEX_HEAD = struct.Struct("<BQHI")  # the opcode, the length, the channel and the entries' length
_FULL = 1 << 19  # bytes
_TICKS_AT_ONCE = 1000  # so damage to a chunk loses few rows
# What repeats is in the last few messages, so a shorter memory than level 1's is a fifth quicker.
_COMPRESSION = zstandard.ZstdCompressionParameters.from_level(1, hash_log=11, window_log=17, min_match=7)


def serialized(*parts: Any) -> bytes:
    """Returns the bytes of some of the mcap library's records."""
    builder: Any = RecordBuilder()
    for part in parts:
        part.write(builder)
    return bytes(builder.end())


@dataclass(frozen=True)
class Chunk:
    record: bytes
    message_indexes: dict[int, bytes]  # the record for each channel
    counts: dict[int, int]  # of each channel's messages
    description: dict[str, Any]  # the fields of its ChunkIndex that do not depend on its place in the file


class ChunkPacker:
    def __init__(self) -> None:
        self._compressor = zstandard.ZstdCompressor(compression_params=_COMPRESSION)
        self._chunks: list[Chunk] = []
        self._parts: list[Bytes] = []
        self._size = 0
        self._entries: dict[int, list[Integers]] = defaultdict(list)  # each message's time and offset

    def add(self, topic: str, times: ArrayLike, messages: Sequence[bytes]) -> None:
        """Adds messages that are already encoded one by one."""
        sizes = np.fromiter(map(len, messages), np.int64, len(messages))[:, None]
        ends = (sizes + GAP).cumsum(axis=0)
        text = np.frombuffer(bytearray(GAP).join([b"", *messages]), np.uint8)
        self.add_ticks([topic], times, Messages(text, ends - sizes, ends))

    def add_ticks(self, topics: Sequence[str], times: ArrayLike, messages: Messages) -> None:
        """Adds a message on each topic for each time. Their heads are written into the gaps of `messages`."""
        channels = [format.TOPICS.index(topic) + 1 for topic in topics]
        nanoseconds = np.round(np.multiply(times, 1e9)).astype(np.int64)
        offsets = messages.starts - GAP
        heads = np.zeros(len(offsets), _MESSAGE_HEAD)
        heads["opcode"] = Opcode.MESSAGE
        heads["log_time"] = heads["publish_time"] = nanoseconds
        for channel, starts, ends in zip(channels, offsets.T, messages.ends.T):
            heads["channel"] = channel
            heads["length"] = ends - starts - _RECORD_HEAD
            windows(messages.text, GAP)[starts] = heads.view(f"V{GAP}")
        for first in range(0, len(offsets), _TICKS_AT_ONCE):
            span = slice(first, first + _TICKS_AT_ONCE)
            start = offsets[first, 0]
            for channel, starts in zip(channels, offsets[span].T):
                self._entries[channel].append(
                    np.column_stack([nanoseconds[span], starts + (self._size - start)])
                )
            self._parts.append(messages.text[start : messages.ends[span][-1, -1]])
            self._size += len(self._parts[-1])
            if self._size >= _FULL:
                self._end_chunk()

    def take(self, is_last: bool = True) -> list[Chunk]:
        """Returns the chunks since the last call. One that is not yet full is ended only if this `is_last`."""
        if is_last and self._size:
            self._end_chunk()
        chunks = self._chunks
        self._chunks = []
        return chunks

    def _end_chunk(self) -> None:
        content = (np.concatenate(self._parts) if len(self._parts) > 1 else self._parts[0]).data
        entries = {channel: np.concatenate(parts, dtype="<i8") for channel, parts in self._entries.items()}
        shared: dict[str, Any] = {
            "message_start_time": min(int(each[:, 0].min()) for each in entries.values()),
            "message_end_time": max(int(each[:, 0].max()) for each in entries.values()),
            "compression": "zstd",
            "uncompressed_size": self._size,
        }
        compressed = self._compressor.compress(content)
        record = serialized(records.Chunk(data=compressed, uncompressed_crc=crc32(content), **shared))
        indexes = {
            channel: _INDEX_HEAD.pack(Opcode.MESSAGE_INDEX, each.nbytes + 6, channel, each.nbytes) + each.data
            for channel, each in entries.items()
        }
        counts = {channel: len(each) for channel, each in entries.items()}
        self._chunks.append(Chunk(record, indexes, counts, shared | {"compressed_size": len(compressed)}))
        self._parts.clear()
        self._entries.clear()
        self._size = 0

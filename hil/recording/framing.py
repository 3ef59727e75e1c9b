"""An MCAP file's records, each checked, and the way on to the next sound one after damage.

mcap's own readers need the file's end and stop at the first fault, or parse every index, which is four times slower.
"""

import io
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import lz4.frame
import zstandard
from mcap.opcode import Opcode
from zlib_ng.zlib_ng import crc32

from hil.recording import format

MAX_CHUNK = 64_000_000  # bytes; a sound chunk is 4 MB at most
MAX_HEADER = 16_000_000  # bytes
MAX_SUMMARY = 256_000_000  # bytes
MAX_EXPANSION = 2000  # of a chunk. Messages shrink least when they differ, and each has a time of its own
MAX_FAULTS = 1000

RECORD = struct.Struct("<BQ")  # the opcode and the length
_CHUNK = struct.Struct("<BQ16xQII")  # then two times, the unpacked size, its CRC and the compression's length
_FOOTER = struct.Struct("<BQQ8xI8s")  # then the index's start, another, its CRC and the magic
_LANDMARK = re.compile(
    rb"(?P<chunk>\x04\0{3}zstd|\x03\0{3}lz4)|(?P<metadata>[\x0a-\x20]\0{3}wheelbench)|(?P<end>\x0f\x04\0{7})"
)
_LANDMARK_AT = {"chunk": _CHUNK.size - 4, "metadata": RECORD.size, "end": 0}  # in its record
_WINDOW = 1 << 16
# The bytes ahead of each field that gives its own length. The last such field ends the record.
_LAYOUTS = {
    Opcode.HEADER: (0, 0),
    Opcode.SCHEMA: (2, 0, 0),
    Opcode.CHANNEL: (4, 0, 0),
    Opcode.MESSAGE_INDEX: (2,),
    Opcode.METADATA: (0, 0),
    Opcode.ATTACHMENT: (16, 0, 0),
}
_BROKEN = "a damaged part cannot be read"
_CHECKSUM = "a damaged part fails its checksum"


@dataclass(frozen=True)
class Loss:
    cause: str


CUT_SHORT = Loss("it was cut short")


@dataclass(frozen=True)
class Metadata:
    name: str
    values: dict[str, str]
    has_checksum: bool


Part = bytes | Metadata | Loss  # the bytes are records of channels and messages


class _Unsound(Exception):
    pass


def _field(data: bytes, start: int) -> tuple[bytes, int]:
    """Returns a field that gives its own length, and where it ends."""
    end = start + 4 + int.from_bytes(data[start : start + 4], "little")
    if end > len(data):
        raise _Unsound(_BROKEN)
    return data[start + 4 : end], end


def _metadata(name: bytes, pairs: bytes) -> Metadata:
    texts: list[bytes] = []
    end = 0
    while end < len(pairs) and len(texts) < 1000:
        text, end = _field(pairs, end)
        texts.append(text)
    try:
        title, values = name.decode(), {k.decode(): v.decode() for k, v in zip(texts[::2], texts[1::2])}
    except UnicodeError:
        raise _Unsound(_BROKEN) from None
    stated = values.pop(format.CHECKSUM, None)
    if stated not in (None, format.checksum(title, values)):
        raise _Unsound(_CHECKSUM)
    return Metadata(title, values, stated is not None)


def _unpacked(compression: bytes, data: bytes, size: int) -> bytes:
    """Returns a chunk's bytes, but never more than `size`, whatever the data say of themselves."""
    try:
        if compression == b"zstd":
            return zstandard.ZstdDecompressor().stream_reader(io.BytesIO(data)).read(size)
        if compression == b"lz4":
            return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data, size))
    except (zstandard.ZstdError, RuntimeError):
        raise _Unsound(_CHECKSUM) from None
    return data


class Framing:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._size = os.fstat(file.fileno()).st_size  # it may be growing
        self._crc = crc32(format.MAGIC)

    def is_mcap(self) -> bool:
        """Returns whether either end has MCAP's mark, as the other may be damaged."""
        ends = (self._read(at, len(format.MAGIC)) for at in (0, max(0, self._size - len(format.MAGIC))))
        return format.MAGIC in ends

    def parts(self) -> Iterator[Part]:
        start = len(format.MAGIC)
        faults = 0
        channels = b""
        if self._read(0, start) != format.MAGIC:
            yield Loss(_BROKEN)
        while faults < MAX_FAULTS:
            try:
                opcode, part, end = self._record(start)
            except _Unsound as fault:
                faults += 1
                try:  # a chunk gives its length twice, so it outlives damage to its head
                    records, start = self._chunk(start)
                except _Unsound:
                    if (following := self._next_landmark(start)) is None:
                        yield CUT_SHORT
                        return
                    records, start = b"", following
                yield from (Loss(str(fault)), records)
                continue
            if opcode == Opcode.DATA_END:
                if not faults and part not in (bytes(4), self._crc.to_bytes(4, "little")):
                    yield Loss(_CHECKSUM)
                yield from self._check_index(end)
                return
            if opcode == Opcode.CHANNEL and isinstance(part, bytes):
                channels += part  # outside a chunk they have no checksum, so they count only if needed
            elif opcode == Opcode.MESSAGE and isinstance(part, bytes):
                yield channels + part
                channels = b""
            elif part:
                yield part
            self._crc = crc32(self._read(start, end - start), self._crc)
            start = end
        yield Loss(f"it is damaged in more than the limit of {MAX_FAULTS} places, so the rest was not read")

    def _read(self, start: int, count: int) -> bytes:
        self._file.seek(start)
        return self._file.read(max(0, min(count, self._size - start)))

    def _exactly(self, start: int, count: int) -> bytes:
        if start + count > self._size or len(data := self._read(start, count)) < count:
            raise _Unsound(_BROKEN)
        return data

    def _record(self, start: int) -> tuple[int, Part, int]:
        """Returns a record's opcode, what it gives and where it ends."""
        opcode, length = RECORD.unpack(head := self._exactly(start, RECORD.size))
        end = start + RECORD.size + length
        if opcode == Opcode.CHUNK:
            records, inner_end = self._chunk(start)
            if inner_end != end:
                raise _Unsound(_BROKEN)
            return opcode, records, end
        if end > self._size or opcode not in (*_LAYOUTS, Opcode.MESSAGE, Opcode.DATA_END):
            raise _Unsound(_BROKEN)
        is_summary = self._read(start + RECORD.size + 4, len(format.SUMMARY)) == format.SUMMARY.encode()
        if length > (limit := MAX_SUMMARY if is_summary else MAX_HEADER):
            raise _Unsound(f"a part is larger than the limit of {limit // 10**6} MB")
        body = self._exactly(start + RECORD.size, length)
        if opcode == Opcode.DATA_END and length == 4:
            return opcode, body, end
        if opcode == Opcode.MESSAGE and body[22:23] + body[-1:] == b"{}":
            return opcode, head + body, end
        fields = []
        place = 0
        for ahead in _LAYOUTS.get(opcode, ()):
            field, place = _field(body, place + ahead)
            fields.append(field)
        if opcode == Opcode.ATTACHMENT:  # its data and their CRC follow
            place += 8 + int.from_bytes(body[place : place + 8], "little") + 4
        if not fields or place != length:
            raise _Unsound(_BROKEN)
        if opcode == Opcode.METADATA:
            return opcode, _metadata(*fields), end
        return opcode, head + body if opcode == Opcode.CHANNEL else b"", end

    def _chunk(self, start: int) -> tuple[bytes, int]:
        """Returns a chunk's records, and where it ends."""
        _, _, size, crc, name_length = _CHUNK.unpack(self._exactly(start, _CHUNK.size))
        named = self._exactly(start + _CHUNK.size, min(name_length, 5) + 8)
        compression = named[:-8]
        length = int.from_bytes(named[-8:], "little")
        start += _CHUNK.size + len(named)
        if compression not in (b"zstd", b"lz4") and (compression or not size or size != length):
            raise _Unsound(_BROKEN)
        if max(size, length) > MAX_CHUNK or size > MAX_EXPANSION * length:
            raise _Unsound(
                f"a damaged chunk is larger than the limit of {MAX_CHUNK // 10**6} MB, "
                f"or of {MAX_EXPANSION} times its packed size"
            )
        records = _unpacked(compression, self._exactly(start, length), size + 1)
        if len(records) != size or crc not in (0, crc32(records)):
            raise _Unsound(_CHECKSUM)
        return records, start + length

    def _next_landmark(self, after: int) -> int | None:
        """Returns where the next record that matters seems to start."""
        for window in range(after, self._size, _WINDOW):
            for found in _LANDMARK.finditer(self._read(window, _WINDOW + 32)):
                if (start := window + found.start() - _LANDMARK_AT[str(found.lastgroup)]) > after:
                    return start
        return None

    def _check_index(self, start: int) -> Iterator[Loss]:
        """Yields any damage after the data. Nothing is taken from there, but other programs go by it."""
        footer = max(start, self._size - _FOOTER.size)
        opcode, length, index, crc, magic = _FOOTER.unpack(
            self._read(footer, _FOOTER.size).ljust(_FOOTER.size)
        )
        if (opcode, length, magic) != (Opcode.FOOTER, 20, format.MAGIC):
            yield Loss("its end is cut short or damaged")
            return
        found = 0
        end = self._size - len(magic) - 4
        for window in range(start, end, _WINDOW):
            found = crc32(self._read(window, min(_WINDOW, end - window)), found)
        if index not in (0, start) or crc not in (0, found):
            yield Loss("its index is damaged, or bytes are missing ahead of it")

"""Our writer, as the mcap library reads it."""

import io
import struct
import zlib

import pytest
import zstandard
from mcap import records
from mcap.reader import NonSeekingReader, SeekingReader
from mcap.stream_reader import CRCValidationError, StreamReader

from hil.recording.chunks import ChunkPacker
from hil.recording.mcap_file import McapFile

TOPICS = ("/telemetry", "/controller", "/events")


def opened(file):
    return McapFile(file, {"format": "1"}, {topic: {"title": topic} for topic in TOPICS})


@pytest.fixture(scope="module")
def written():
    """The file, and each message's topic, time and bytes. A chunk ends by a flush, by its size, and at the end."""
    mcap, given = opened(file := io.BytesIO()), []
    packer = ChunkPacker()
    for block in range(6):
        ticks = range(100 * block, 100 * block + 100)
        for topic, some in zip(TOPICS, (ticks, ticks, ticks[7:8] if block % 2 else [])):
            messages = [b'{"n":%d,"text":"%b"}' % (tick, b"x" * 3 * tick) for tick in some]
            if messages:
                packer.add(topic, [tick / 100 for tick in some], messages)
            given += [(topic, tick * 10**7, message) for tick, message in zip(some, messages)]
        mcap.add_chunks(packer.take(is_last=block in (0, 5)))
    mcap.add_summary(b'{"passed":true}')
    mcap.finish()
    return file.getvalue(), given


def crc(*texts):
    return zlib.crc32(b"\0".join(texts)).to_bytes(4).hex()


def messages_of(reader, **query):
    return sorted(
        (channel.topic, each.log_time, each.data) for _, channel, each in reader.iter_messages(**query)
    )


@pytest.mark.parametrize("kind", [SeekingReader, NonSeekingReader])
def test_every_message_comes_back_with_and_without_the_index(written, kind):
    data, given = written
    assert messages_of(kind(io.BytesIO(data), validate_crcs=True)) == sorted(given)
    assert [(each.name, each.metadata) for each in kind(io.BytesIO(data)).iter_metadata()] == [
        ("wheelbench", {"format": "1", "crc32": crc(b"wheelbench", b"format", b"1")}),
        (
            "wheelbench.summary",
            {
                "summary": '{"passed":true}',
                "crc32": crc(b"wheelbench.summary", b"summary", b'{"passed":true}'),
            },
        ),
        ("wheelbench.spare", {"format": "1", "crc32": crc(b"wheelbench.spare", b"format", b"1")}),
    ]


@pytest.mark.parametrize(
    ("start", "end"), [(0, 1), (99, 101), (100, 101), (107, 508), (599, 900), (600, 900)]
)
@pytest.mark.filterwarnings("ignore:(start|end)_time is deprecated")  # older releases have no other names
def test_seeking_by_time_and_topic(written, start, end):
    data, given = written
    start, end = start * 10**7, end * 10**7
    for topics in (TOPICS, ["/events"]):
        found = messages_of(SeekingReader(io.BytesIO(data)), topics=topics, start_time=start, end_time=end)
        assert found == sorted(each for each in given if each[0] in topics and start <= each[1] < end)


def test_the_statistics(written):
    summary = SeekingReader(io.BytesIO(written[0])).get_summary()
    assert summary.statistics == records.Statistics(
        attachment_count=0,
        channel_count=3,
        channel_message_counts={1: 600, 2: 600, 3: 3},
        chunk_count=3,
        message_count=1203,
        message_start_time=0,
        message_end_time=599 * 10**7,
        metadata_count=3,
        schema_count=3,
    )
    for channel in summary.channels.values():
        assert summary.schemas[channel.schema_id].data == b'{"title":"%b"}' % channel.topic.encode()


def record_at(data, offset):
    return next(StreamReader(io.BytesIO(data[offset:]), skip_magic=True, emit_chunks=True).records)


def test_every_entry_of_the_index_points_at_its_message(written):
    """The library's reader does not use these entries, but others do."""
    (data, given), found = written, []
    for index in SeekingReader(io.BytesIO(data)).get_summary().chunk_indexes:
        chunk = record_at(data, index.chunk_start_offset)
        content = zstandard.decompress(chunk.data)
        assert (len(chunk.data), len(content)) == (index.compressed_size, index.uncompressed_size)
        assert zlib.crc32(content) == chunk.uncompressed_crc
        place = start = index.chunk_start_offset + index.chunk_length
        for channel, offset in index.message_index_offsets.items():
            assert offset == place
            place += 9 + struct.unpack_from("<Q", data, offset + 1)[0]
            for time, within in record_at(data, offset).records:
                message = record_at(content, within)
                assert (message.channel_id, message.log_time, message.publish_time) == (channel, time, time)
                found.append((TOPICS[channel - 1], time, message.data))
        assert place - start == index.message_index_length
    assert sorted(found) == sorted(given)


def test_the_summary_s_offsets_point_at_its_groups(written):
    data = written[0]
    *others, footer = StreamReader(io.BytesIO(data), emit_chunks=True).records
    place = footer.summary_start
    for group in (each for each in others if isinstance(each, records.SummaryOffset)):
        assert (group.group_start, group.group_opcode) == (place, data[place])
        place += group.group_length
    assert place == footer.summary_offset_start > footer.summary_start


def test_a_wrong_crc_is_noticed(written):
    data = bytearray(written[0])
    data[SeekingReader(io.BytesIO(data)).get_summary().chunk_indexes[1].chunk_start_offset + 33] ^= 1
    with pytest.raises(CRCValidationError):
        messages_of(SeekingReader(io.BytesIO(data), validate_crcs=True))


def test_a_recording_with_no_messages_is_valid():
    opened(file := io.BytesIO()).finish()
    reader = SeekingReader(io.BytesIO(file.getvalue()), validate_crcs=True)
    assert reader.get_summary().statistics.message_count == 0 and messages_of(reader) == []

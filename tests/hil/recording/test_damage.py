"""Seeded truncations and bit flips. Where each part of a file lies is taken from the mcap library."""

import io
import json
import struct
import zlib

import numpy as np
import pytest
import zstandard
from mcap.reader import make_reader
from mcap.stream_reader import StreamReader
from mcap.writer import CompressionType, Writer

from hil import InputError
from hil.flight.loop import _MOST_TICKS_PER_BLOCK
from hil.recording import format
from hil.recording.reader import Recording
from hil.recording.snapshot import write_snapshot
from tests.support import DATA, json_of, wheelbench


@pytest.fixture(scope="module")
def fresh(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fresh")
    assert _MOST_TICKS_PER_BLOCK < 6500, "the run must have more than one block"
    assert wheelbench("run", "--set", "duration=65", "--out", "a", cwd=folder).returncode == 0
    return (folder / "a/run.mcap").read_bytes()


@pytest.fixture
def opened(tmp_path):
    def opened(data):
        (tmp_path / "run.mcap").write_bytes(data)
        return Recording(tmp_path)

    return opened


@pytest.fixture(params=["format-1", "format-2", "copy"])
def small(request, tmp_path):
    if request.param != "copy":
        return (DATA / request.param / "run.mcap").read_bytes()
    write_snapshot(Recording(DATA / "format-2"), tmp_path / "copy.mcap")
    return (tmp_path / "copy.mcap").read_bytes()


def flipped(data, place, bit=0):
    return data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


def index_of(data):
    return make_reader(io.BytesIO(data)).get_summary()


def passes(opened, data):
    try:
        summary = opened(data).summary
    except InputError:
        return False
    assert summary["passed"] or (not summary["complete"] and "not whole" in summary["failures"][0])
    return summary["passed"]


def rewritten(data, change=lambda metadata: metadata, **options):
    reader, file = make_reader(io.BytesIO(data)), io.BytesIO()
    writer = Writer(file, **options)
    writer.start()
    channels = {topic: writer.register_channel(topic, "json", 0) for topic in reversed(format.TOPICS)}
    for record in reader.iter_metadata():
        writer.add_metadata(record.name, change(record.metadata))
    for _, channel, message in reader.iter_messages():
        writer.add_message(channels[channel.topic], message.log_time, message.data, message.log_time)
    writer.finish()
    return file.getvalue()


def test_the_mcap_library_agrees_with_our_checksums(fresh):
    *records, footer = StreamReader(io.BytesIO(fresh), emit_chunks=True, validate_crcs=True).records
    assert any(getattr(record, "data_section_crc", 0) for record in records)
    assert footer.summary_crc == zlib.crc32(fresh[footer.summary_start : -12])


def test_a_file_cut_anywhere_does_not_pass(small, opened):
    assert passes(opened, small) and opened(small).summary["warnings"] == []
    sizes = [*np.random.default_rng(1).integers(len(small), size=60), *range(len(small) - 40, len(small))]
    assert not [size for size in sizes if passes(opened, small[:size])]


def test_no_flipped_bit_passes_or_changes_a_row(opened, tmp_path):
    write_snapshot(whole := Recording(DATA / "format-2"), tmp_path / "copy.mcap")
    data, rows, random = (tmp_path / "copy.mcap").read_bytes(), whole.rows(), np.random.default_rng(2)
    assert passes(opened, data)
    chunks = [
        range(each.chunk_start_offset + 9, each.chunk_start_offset + each.chunk_length)
        for each in index_of(data).chunk_indexes
    ]
    for place in [*random.integers(len(data), size=300), *range(60), *range(len(data) - 40, len(data))]:
        recording = opened(flipped(data, place, random.integers(8)))
        kept = recording.rows()
        assert not recording.summary["passed"] and not recording.summary["complete"], place
        assert np.array_equal(kept, rows[np.isin(rows[:, 0], kept[:, 0])])
        assert len(kept) + recording.damage_json["missing_rows"] == len(rows)
        assert len(kept) == len(rows) or any(place in chunk for chunk in chunks)


def test_a_flipped_opcode_or_length_does_not_pass(small, opened):
    start, random = 8, np.random.default_rng(3)
    while small[start] != 0x0F:  # the end of the data
        for place in (start, start + 1, start + random.integers(2, 9)):
            assert not passes(opened, flipped(small, place, random.integers(8))), place
        start += 9 + struct.unpack_from("<Q", small, start + 1)[0]


@pytest.mark.parametrize("before", [b'"ticks":', b'"final":{"t":0.', b'"peaks":{"angle_error":0.', b'"pass'])
def test_a_summary_without_a_checksum_is_held_to_the_rows(before, opened):
    data = (DATA / "format-1/run.mcap").read_bytes()
    assert not passes(opened, flipped(data, data.index(before) + len(before)))


def test_every_command_keeps_the_rows_after_a_gap_and_names_it(fresh, opened, cli, tmp_path):
    chunk = index_of(fresh).chunk_indexes[1]
    start, end = chunk.message_start_time / 1e9, chunk.message_end_time / 1e9
    lost = round((end - start) * 100) + 1
    gap = {"start": start, "end": end, "rows": lost, "is_certain": True}
    write_snapshot(opened(flipped(fresh, chunk.chunk_start_offset + 500)), tmp_path / "download.mcap")

    exported = cli("export", "run.mcap", "--csv", "a.csv", "--json")
    assert (json_of(exported)["rows"], json_of(exported)["damage"]["missing"]) == (6501 - lost, [gap])
    assert (tmp_path / "a.csv").read_text().splitlines()[-1].startswith("65.0,")
    reported = cli("report", "run.mcap", "--json")
    assert json_of(reported)["damaged"][0]["missing"] == [gap]
    page = (tmp_path / "report.html").read_text()
    assert "INCOMPLETE" in page and "PASSED" not in page and f"{lost} rows from {start:g} s" in page
    replayed = cli("replay", "download.mcap", "--json")
    found = json_of(replayed)
    assert (found["identical"], found["difference"], found["damage"]["missing"]) == (False, None, [gap])
    assert (found["ticks"], found["ticks_not_compared"]) == (round(start * 100), round((65 - end) * 100))
    assert (exported.returncode, reported.returncode, replayed.returncode) == (0, 0, 1)


def test_a_replay_without_the_footer_is_not_identical(fresh, opened, cli):
    opened(fresh[:-1])
    result = cli("replay", "run.mcap")
    assert result.returncode == 1 and result.stdout.startswith("INCOMPLETE")
    assert "no row is missing" in result.stderr


def test_rows_outlive_the_only_header(opened):
    data = (DATA / "format-1/run.mcap").read_bytes()
    recording = opened(flipped(data, data.index(b'"duration"')))
    assert np.array_equal(recording.rows(), Recording(DATA / "format-1").rows()) and recording.damage
    with pytest.raises(InputError, match="settings are damaged"):
        assert recording.summary


@pytest.mark.parametrize(
    "options",
    [{"compression": CompressionType.LZ4}, {"compression": CompressionType.NONE}, {"use_chunking": False}],
)
def test_a_file_that_another_program_rewrote_is_whole(small, opened, options):
    assert passes(opened, rewritten(small, enable_data_crcs=True, **options))


@pytest.mark.parametrize("claimed", [10**8, 10**7, 1000])
def test_a_chunk_is_not_unpacked_past_the_limits(opened, claimed):
    data = (DATA / "format-2/run.mcap").read_bytes()
    packed, at = zstandard.compress(bytes(10**8)), index_of(data).chunk_indexes[0].chunk_start_offset
    body = struct.pack("<QQQII4sQ", 0, 0, claimed, 0, 4, b"zstd", len(packed)) + packed
    recording = opened(data[:at] + struct.pack("<BQ", 6, len(body)) + body + data[at:])
    assert len(recording.rows()) == 31
    assert ("checksum" if claimed == 1000 else "limit of 64 MB") in recording.damage


@pytest.mark.parametrize(
    ("key", "text", "told"),
    [
        ("scenario", "[" * 10**5, "nested too deeply"),
        ("scenario", json.dumps({"name": "x" * 17 * 10**6}), "limit of 16 MB"),
        ("summary", "[" * 10**5, "nested too deeply"),
    ],
    ids=["deep header", "huge header", "deep summary"],
)
def test_metadata_has_limits(opened, key, text, told):
    data = (DATA / "format-1/run.mcap").read_bytes()
    recording = opened(rewritten(data, lambda values: values | {key: text} if key in values else values))
    assert len(recording.rows()) == 31 and told in recording.damage

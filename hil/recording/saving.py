"""Writing a run that is in memory as a recording. It has rows, events and a summary, but no /controller messages."""

from pathlib import Path

import orjson

from hil.recording import format
from hil.recording.chunks import ChunkPacker
from hil.recording.encoding import row_messages
from hil.recording.mcap_file import McapFile
from hil.recording.recorder import header_of
from hil.recording.schemas import schemas
from hil.scenario.columns import Block
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary, Traces
from hil.system import outputs

_AT_ONCE = 4000  # rows or events


def save(folder: Path, scenario: Scenario, rows: Block, summary: Summary, traces: Traces) -> Path:
    """Writes a recording into a folder that has none, and returns its path. Raises OutputError."""
    path = folder / outputs.RECORDING
    with outputs.reserving(folder), outputs.replacing(path, format.MAGIC) as file:
        mcap = McapFile(file.buffer, header_of(scenario), schemas(scenario.columns))
        packer = ChunkPacker()
        for first in range(0, len(summary["events"]), _AT_ONCE):
            events = summary["events"][first : first + _AT_ONCE]
            packer.add(format.EVENTS, [event["t"] for event in events], [*map(orjson.dumps, events)])
        for first in range(0, len(rows), _AT_ONCE):
            block = rows[first : first + _AT_ONCE]
            packer.add_ticks([format.TELEMETRY], block[:, 0], row_messages(scenario.columns, block))
            mcap.add_chunks(packer.take(is_last=False))
        mcap.add_chunks(packer.take())
        mcap.add_summary(orjson.dumps(summary), traces)
        mcap.finish()
    return path

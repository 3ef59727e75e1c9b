"""A whole copy of a recording that is still being written."""

from pathlib import Path

import orjson

from hil.recording import format
from hil.recording.chunks import ChunkPacker
from hil.recording.framing import Loss
from hil.recording.mcap_file import McapFile
from hil.recording.reader import Recording
from hil.recording.schemas import schemas
from hil.scenario.summary import Summary
from hil.system.outputs import writing


def write_snapshot(recording: Recording, path: Path, so_far: Summary | None = None) -> None:
    """Writes a copy that ends where the run's summary `so_far` does, or else where the recording's own does."""
    summary = recording.summary  # reading it finds any damage
    summary = recording.with_damage(so_far) if so_far else summary
    end = summary["final"]["t"] + 1e-9 if summary["final"] else -1.0  # the file goes on growing
    with writing(path), path.open("wb") as file:
        mcap = McapFile(file, recording.header, schemas(recording.scenario.columns))
        packer = ChunkPacker()
        for batch in recording.batches(*format.TOPICS):
            if isinstance(batch, Loss):
                mcap.add_chunks(packer.take())
                mcap.add_loss(batch.cause)
                continue
            for topic, messages in batch.items():
                if in_time := [(time / 1e9, data) for time, data in messages if time / 1e9 <= end]:
                    packer.add(topic, *zip(*in_time))
            mcap.add_chunks(packer.take(is_last=False))
        mcap.add_chunks(packer.take())
        mcap.add_summary(orjson.dumps(summary), recording.traces)
        mcap.finish()

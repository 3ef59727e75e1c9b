"""A recording's rows as CSV."""

from pathlib import Path

from firmware_iface.messages import MODES
from hil.recording.reader import Recording
from hil.system.outputs import replacing

SIGNATURE = "t,angle_error,"


def write_csv(recording: Recording, path: Path) -> int:
    """Writes the rows with every digit, and returns their number."""
    count = 0
    with replacing(path, SIGNATURE) as file:
        file.write(",".join(recording.columns) + "\n")
        for block in recording.blocks():
            file.writelines(
                f"{','.join(map(repr, row))},{MODES[int(mode)]}\n" for *row, mode in block.tolist()
            )
            count += len(block)
    return count

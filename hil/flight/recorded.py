"""Flying with a recording."""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from subprocess import Popen

from firmware_iface.common import processes
from hil.flight.loop import Flight
from hil.recording.format import WRITER
from hil.recording.recorder import Recorder, Watch
from hil.scenario.summary import Summary
from hil.system import outputs
from hil.system.callbacks import weakly


def fly_recorded(
    flight: Flight,
    out: Path | None,
    begun: Callable[[Path], None] = lambda folder: None,
    watch: Watch | None = None,
    ended: Callable[[Summary, Path], None] = lambda summary, folder: None,
    writer: "Popen[bytes] | None" = None,
) -> tuple[Summary, Path]:
    """Flies and records. The folder is made once the devices have answered.

    `watch` is called inside a tick, and `ended` while the recording is being closed. `writer` is the writing
    process, if that was started ahead.
    """
    with nullcontext(writer) if writer else processes.running(WRITER) as process, flight.connected():
        folder = outputs.make_folder(out, flight.scenario.name)
        if flight.scenario.software:
            outputs.check_unused(folder, outputs.SOFTWARE_LOG)
        recorder = Recorder(
            process,
            folder / outputs.RECORDING,
            flight.scenario,
            flight.clock.paced,
            watch,
            weakly(flight.results.peek),
        )
        try:
            begun(folder)
            summary = flight.fly(recorder)
            recorder.end(summary, flight.traces)
            if printed := flight.printed:
                with outputs.writing(log := folder / outputs.SOFTWARE_LOG):
                    log.write_bytes(printed.encode())
            ended(summary, folder)
        finally:
            recorder.close()
    return summary, folder

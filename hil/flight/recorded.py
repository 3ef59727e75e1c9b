"""Flying with a recording."""

from collections.abc import Callable
from pathlib import Path

from hil.flight.loop import Flight
from hil.recording.recorder import Recorder, Watch
from hil.scenario.summary import Summary
from hil.system import outputs


def fly_recorded(
    flight: Flight,
    out: Path | None,
    begun: Callable[[Path], None] = lambda folder: None,
    watch: Watch | None = None,
) -> tuple[Summary, Path]:
    """Flies and records. The folder is made once the devices have answered. `watch` is called inside a tick."""
    with flight.connected():
        folder = outputs.make_folder(out, flight.scenario.name)
        recorder = Recorder(folder / outputs.RECORDING, flight.scenario, flight.clock.paced, watch)
        summary = None
        try:
            begun(folder)
            summary = flight.fly(recorder)
        finally:
            recorder.close(summary)
    return summary, folder

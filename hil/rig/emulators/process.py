"""The process behind `emulated:` links. It ends when its input does, so even `kill -9` leaves none behind."""

import json
import tempfile
from contextlib import suppress

from firmware_iface.common import platforms, processes
from hil.rig.emulators import truth
from hil.scenario.schema import Scenario, table_of
from hil.system.errors import DeviceError
from plant.faults import Fault


class EmulatorProcess:
    def __init__(self, scenario: Scenario) -> None:
        self._process = processes.spawn("hil.rig.emulators.bench")
        assert self._process.stdout
        with (  # the file goes once both processes have it mapped
            tempfile.NamedTemporaryFile(prefix="wheelbench-", dir=platforms.memory_folder()) as file,
            self._process.stdout as output,
        ):
            file.truncate(truth.SIZE)
            self.true_motion = truth.SharedTruth(file).read
            self._send({"scenario": scenario.resolved(), "truth": file.name})
            line = output.readline()
        if not line:
            self.close()
            raise DeviceError("the emulator did not start; any error of its own is printed above")
        self.links: dict[str, str] = json.loads(line)

    def inject(self, fault: Fault) -> None:
        self._send({name: value for name, value in table_of(fault).items() if name in Fault.model_fields})

    def _send(self, message: object) -> None:
        assert self._process.stdin
        with suppress(OSError):  # if it has died, its links say so
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def close(self) -> None:
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()
        processes.reap(self._process, 1.0)

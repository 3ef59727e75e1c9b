"""One wheel's driver against its emulator, on the virtual clock."""

import time
from contextlib import ExitStack, contextmanager

from hil.rig.hardware import Hardware
from tests.support import KE, R, scenario
from tests.virtual_bench import VirtualBench


class Driven:
    def __init__(self, hardware, virtual):
        self.hardware, self.driver, self.virtual = hardware, hardware.wheels[0], virtual

    def hold(self, voltage, until):
        """Command it on every tick until the sample is as wanted."""
        give_up = time.perf_counter() + 10
        while True:
            self.hardware.poll()
            sample = self.driver.sample
            if until(sample):
                return sample
            assert time.perf_counter() < give_up, (sample, self.driver.failure)
            # What that voltage draws from the default wheel, for a driver that holds a current.
            current = 0 if voltage is None else min(max((voltage - KE * sample.speed) / (2 * R), -20), 20)
            self.driver.command(voltage, current)
            time.sleep(max(self.hardware.polled_at + self.driver.period - time.perf_counter(), 0))

    def hold_for(self, voltage, span):
        end = time.perf_counter() + span
        return self.hold(voltage, lambda sample: sample.at > end)


class ConfiguredBench(VirtualBench):
    """With the settings that `emulate --device` takes."""

    def __init__(self, *settings):
        super().__init__()
        self._settings = settings

    def _start(self, loaded):
        started = super()._start(loaded)
        for setting in self._settings:
            self.bench.configure(setting)
        return started


@contextmanager
def driven(settings, *own_settings):
    with ConfiguredBench(*own_settings) as virtual, ExitStack() as cleanup:
        yield Driven(Hardware(scenario(settings), cleanup), virtual)

"""One wheel's driver against its emulator, on the virtual clock."""

import threading
import time
from contextlib import ExitStack, contextmanager
from unittest import mock

from hil.rig.emulators.bench import Bench
from hil.rig.hardware import Hardware
from plant.faults import Fault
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


class Direct:
    """One emulator with no driver and no link. Its clock moves only in `wait`."""

    def __init__(self, wheel, *own_settings, speed=0):
        self.bench = Bench(scenario({"wheel": wheel, "initial.wheel_speed": speed}))
        self.bench.close()
        for setting in own_settings:
            self.bench.configure(setting)
        self.device, self.motor, self.t = self.bench.devices["wheel 1"], self.bench.motors["wheel 1"], 0.0

    def send(self, data):
        return self.device.receive(self.t, data)

    def wait(self, span, each_step=lambda: None):
        """Returns what it has sent unasked."""
        said = []
        for _ in range(round(span / 0.002)):
            self.t += 0.002
            self.bench.advance(self.t)
            said += self.device.tick(self.t)
            each_step()
        return said

    def inject(self, kind, duration=None):
        self.bench.faults.append(Fault(kind=kind, duration=duration))


class ConfiguredBench(VirtualBench):
    """With the settings that `emulate --device` takes."""

    def __init__(self, *settings, **options):
        super().__init__(**options)
        self._settings = settings

    def _start(self, loaded):
        started = super()._start(loaded)
        for setting in self._settings:
            self.bench.configure(setting)
        return started


@contextmanager
def serving(settings):
    """Gives the emulators, which serve their real terminals from a thread, on the wall clock."""
    bench = Bench(scenario(settings), (told := []).append)
    bench.told = told
    thread = threading.Thread(target=bench.serve)
    thread.start()
    try:
        yield bench
    finally:
        bench.stopping = True
        thread.join()
        bench.close()


@contextmanager
def listening(virtual):
    """Gives a list that fills with all that the host sends."""
    sent, send = [], virtual.send
    with mock.patch.object(virtual, "send", lambda address, data: (sent.append(data), send(address, data))):
        yield sent


@contextmanager
def driven(settings, *own_settings):
    with ConfiguredBench(*own_settings) as virtual, ExitStack() as cleanup:
        yield Driven(Hardware(scenario(settings), cleanup), virtual)

"""Real drivers and real emulators, joined in this process on a virtual clock. Nothing here waits or can be late."""

import heapq
import time
from dataclasses import replace
from itertools import count
from unittest import mock

import hil
from firmware_iface.links.base import Link
from firmware_iface.protocols.frame import Frame
from hil.flight.clock import Paced
from hil.rig import hardware
from hil.rig.emulators import bench
from hil.rig.emulators.truth import TrueMotion
from hil.rig.guard import process
from plant.wire import corrupts, flip_a_bit, loses, reply_delay

_LONGEST_STEP = 0.002  # s between the emulators' own ticks


class VirtualBench:
    """Stands in for the emulators' process. Each frame takes `latency` to cross, either way."""

    def __init__(self, latency=3e-4, shows_truth=True):
        self.shows_truth = shows_truth  # if not, the loop knows no more of its devices than of real ones
        self.t, self.latency, self.bench = 0.0, latency, None
        self.told, self.true_currents, self.true_speeds = [], [], []  # of the first wheel, on every step
        self.on_step = lambda t: None
        self._queue, self._order, self._links = [], count(), []

    def __enter__(self):
        self._patches = [
            mock.patch.multiple(time, perf_counter=self.now, sleep=self.sleep),
            mock.patch.object(Paced.__init__, "__defaults__", (self.now, self.sleep, False)),
            mock.patch("hil.flight.clock._SPIN", 0.0),
            mock.patch.multiple(hardware, EmulatorProcess=self._start, _open_link=self._open),
            mock.patch.object(process, "GuardProcess", process.GuardInMemory),
        ]
        for patch in self._patches:
            patch.start()
        return self

    def __exit__(self, *exception):
        for patch in reversed(self._patches):
            patch.stop()

    def now(self):
        self.t += 1e-7
        return self.t

    def sleep(self, span, until=lambda: False):
        end = self.t + span
        while self.bench and self.t < end and not until():
            due = [self._began + device.next_broadcast for device in self.bench.devices.values()]
            due += [entry[0] for entry in self._queue[:1]]
            self.t = max(min(end, self.t + _LONGEST_STEP, *due), self.t + 1e-7)
            self._step(self.t - self._began)
        self.t = self.t if self.bench else end

    @property
    def flywheel(self):
        """The first wheel, as it truly is."""
        return self.bench.body.wheels[0]

    def _step(self, t):
        self.bench.advance(t)
        self.on_step(t)
        for name, device in self.bench.devices.items():
            self._answer(name, device.tick(t))
        while self._queue and self._queue[0][0] <= self.t:
            heapq.heappop(self._queue)[2]()
        self.bench.tell_changes(t)
        if motor := next(iter(self.bench.motors.values()), None):
            self.true_currents.append((t, motor.current))
            self.true_speeds.append((t, motor.speed))

    def _carry(self, name, data, action, is_reply=False):
        wire, t = self.bench.wires[name], self.t - self._began
        if loses(wire, t):
            return
        if corrupts(wire, t):
            if isinstance(data, Frame):
                return
            data = flip_a_bit(wire, data)
        due = self.t + self.latency + is_reply * reply_delay(wire, t)
        heapq.heappush(self._queue, (due, next(self._order), lambda: action(data)))

    def _answer(self, name, replies):
        for link in (link for link in self._links if link.name == self.links[name]):
            for reply in replies:
                self._carry(name, reply, link.arrived.append, is_reply=True)

    def send(self, address, data):
        for name in (name for name, link in self.links.items() if link == address):
            receive = self.bench.devices[name].receive
            self._carry(
                name, data, lambda data, n=name, r=receive: self._answer(n, r(self.t - self._began, data))
            )

    def _start(self, scenario):
        self.bench, self._began = bench.Bench(scenario, self.told.append), self.t
        self.links, self._queue, self._links = self.bench.links, [], []
        return self

    def _open(self, address, connection, kind):
        self._links.append(_VirtualLink(address, self))
        return self._links[-1]

    def true_motion(self):
        return TrueMotion.of(self.bench.body) if self.shows_truth else None

    def inject(self, fault):
        self.bench.faults.append(fault)

    def close(self):
        self.sleep(0.01)
        self.bench.close()


class _VirtualLink(Link):
    def __init__(self, name, bench):
        super().__init__(name)
        self._bench, self.arrived = bench, []

    def _write(self, data):
        self._bench.send(self.name, data)
        return True

    def _read(self, wait):
        self._bench.sleep(wait, until=lambda: self.arrived)
        arrived, self.arrived[:] = self.arrived[:], []
        at = self._bench.now()
        return [replace(data, at=at) if isinstance(data, Frame) else data for data in arrived]

    def close(self):
        pass


def fly_virtually(settings, name="slew", on_step=None, shows_truth=True):
    """Like hil.simulate with an `emulated:` link. Returns the run and the bench."""
    with VirtualBench(shows_truth=shows_truth) as virtual:
        if on_step:
            virtual.on_step = lambda t: on_step(virtual, t)
        return hil.simulate(name, settings), virtual

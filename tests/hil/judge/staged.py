"""The judge alone, with no controller and no dynamics: a test sets the truth on each tick."""

import math

from controller.commands import Answer, Command
from firmware_iface.events import Event
from firmware_iface.messages import DeviceCommands, Status
from hil.judge.judge import Judge
from hil.judge.tick import JudgeState, judge_tick
from hil.rig.simulated import plant_for
from tests.support import scenario


def about_z(angle):
    return math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)


class Staged:
    def __init__(self, settings=None):
        self.scenario = loaded = scenario({"controller": {"rate": 10}} | (settings or {}))
        self.plant, self.status = plant_for(loaded), Status()
        self.plant.sensor.has_fix = True
        self.body, self.path = self.plant.body, self.plant.trajectory
        self.state, self.commands = JudgeState(loaded, self.plant, 1), DeviceCommands(len(self.body.wheels))
        self.judge = Judge(loaded, self.state, self.plant, self.status, lambda event: self.judge.hear(event))
        self.ticks = 0

    @property
    def t(self):
        return self.ticks / self.scenario.controller.rate

    def tick(self, angle=0.0, rate=0.0, current=0.0, speed=0.0, attitude=None):
        """The first wheel has that current and speed. Returns the row, by column."""
        self.body.t, self.body.attitude, self.body.rate = self.t, attitude or about_z(angle), (0.0, 0.0, rate)
        for index, wheel in enumerate(self.body.wheels):
            wheel.speed, wheel.weakening = speed * (index == 0), 0.0
            wheel.voltage = wheel.ke * wheel.speed + current * (index == 0) / wheel.conductance
            self.commands.wheels[index].voltage = wheel.voltage
        judge_tick(self.state, self.plant, self.commands, self.status, True)
        self.ticks += 1
        return dict(zip(self.scenario.watched_columns, self.judge.take_rows()[0][0]))

    def move(self, *angles, **more):
        """Takes the body through those angles, a tick for each, at the rate that leads to each."""
        for before, angle in zip([angles[0], *angles], angles):
            self.tick(angle, (angle - before) * self.scenario.controller.rate, **more)
        return self

    def give(self, **command):
        self.judge.hear(Answer.to(Command(**command), self.t, ""))

    def hear(self, kind, **details):
        self.judge.hear(Event(self.t, kind, kind, details))

    def summary(self, stage="complete", **more):
        return self.judge.summary(stage, more)

    def warnings(self, stage="complete"):
        return {warning["kind"]: warning for warning in self.summary(stage)["warnings"]}

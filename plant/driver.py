"""The driver and link that a wheel in memory is given when a fault or a true limit needs them.

A corrupt frame is a lost one.
"""

import math

from firmware_iface.common.compiling import compiled, compiled_apart
from firmware_iface.common.records import Record, blank
from firmware_iface.messages import NOT_MEASURED, WheelReading, fault_code
from firmware_iface.parameters import Wheel
from plant import power_stage
from plant.faults import MAX_DELAY
from plant.power_stage import PowerStage
from plant.wheel import Flywheel, read_wheel
from plant.wire import Wire, corrupts, loses, reply_delay

_STAGE_FAULTS = tuple(map(fault_code, power_stage.FAULTS))
_LINK_GONE = fault_code("the link is gone")


class Reply(Record):
    taken_at: float
    arrives_at: float
    reading: WheelReading


class SimulatedDriver(Record):
    is_fitted: bool
    stage: PowerStage
    wire: Wire
    replies: list[Reply]  # a ring: the newest that has arrived, then those on their way
    arrived: int  # both count replies from the start
    sent: int

    def __init__(self, settings: Wheel, wheel: Flywheel, t: float, rate: float, seed: int) -> None:
        self.is_fitted = True
        self.wire = Wire(seed)
        self.stage = PowerStage(settings, max(0.1, 2.5 / rate), t)
        self.replies = blank(Reply, math.ceil(MAX_DELAY * rate) + 4)
        power_stage.drive(self.stage, wheel, wheel.voltage)
        _send_reply(self, wheel)


@compiled_apart("bench")
def read_driver(driver: SimulatedDriver, wheel: Flywheel, t: float) -> WheelReading:
    power_stage.update(driver.stage, wheel, t)
    if _gets_through(driver):
        _send_reply(driver, wheel)
    replies = driver.replies
    while driver.arrived + 1 < driver.sent:
        if replies[(driver.arrived + 1) % len(replies)].arrives_at > t + 1e-9:
            break
        driver.arrived += 1
    newest = replies[driver.arrived % len(replies)]
    newest.reading.age = t - newest.taken_at
    if t < driver.wire.unplugged_until:
        newest.reading.fault = _LINK_GONE
    return newest.reading


@compiled_apart("bench")
def command_driver(driver: SimulatedDriver, wheel: Flywheel, voltage: float) -> None:
    if _gets_through(driver):
        power_stage.feed_watchdog(driver.stage)
        power_stage.drive(driver.stage, wheel, voltage)


@compiled
def _gets_through(driver: SimulatedDriver) -> bool:
    return not (loses(driver.wire, driver.stage.t) or corrupts(driver.wire, driver.stage.t))


@compiled
def _send_reply(driver: SimulatedDriver, wheel: Flywheel) -> None:
    stage = driver.stage
    reply = driver.replies[driver.sent % len(driver.replies)]
    driver.sent += 1
    reply.taken_at = stage.t
    reply.arrives_at = stage.t + reply_delay(driver.wire, stage.t)
    reading = reply.reading
    read_wheel(wheel, reading)
    reading.has_driver = True
    reading.voltage = NOT_MEASURED
    reading.bus_voltage = stage.bus_voltage
    reading.temperature = stage.temperature
    reading.fault = _STAGE_FAULTS[stage.fault]

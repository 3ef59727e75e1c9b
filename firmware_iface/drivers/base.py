"""What every host driver has in common. Times are on the clock `time.perf_counter`."""

import math
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from firmware_iface.common.wording import worded
from firmware_iface.errors import LinkError
from firmware_iface.links.base import Link
from firmware_iface.parameters import Connection

Settings = TypeVar("Settings", bound=Connection)

CELSIUS = 273.15
CONNECT_TIMEOUT = 3.5  # s: opening the port restarts many boards
_RETRY = 0.15  # s
_ROUND_TRIPS = 30
_KE_ERROR = 0.25  # of the declared back-EMF constant, if that is 20% under the true one
_WATCHDOG = 0.1  # s
_FAR = 1.15  # a device's own constant is doubted beyond this factor from the declared one


def watchdog_for(period: float) -> float:
    """Returns how long a device should wait for a command, with ticks of this length."""
    return max(_WATCHDOG, 2.5 * period)


@dataclass(slots=True)
class WheelSample:
    """What a driver cannot measure is None."""

    at: float
    speed: float  # rad/s
    current: float | None = None  # A, signed like the torque
    bus_voltage: float | None = None  # V
    temperature: float | None = None  # K
    fault: str = ""
    starting: bool = False  # it cannot drive yet, and its speed may be wrong
    angle: float | None = None  # rad that the shaft has turned, from any start, with no lag
    angle_step: float = 0.0  # rad: how coarse that is
    voltage: float | None = None  # V that it applies, by its own account
    in_bootloader: bool = False  # its fault is a reset, and its application has not started since


class Device(ABC, Generic[Settings]):
    """After `connect`, nothing here raises or waits past its deadline: trouble shows in `failure`."""

    role: ClassVar[str]
    buses: ClassVar[tuple[str, ...]] = ("serial",)
    nodes: ClassVar[range] = range(254)  # on CAN, or if it `is_addressed`
    host_node: ClassVar[int | None] = None  # which no device may have
    is_addressed: ClassVar[bool] = False  # on a serial link too, which several may then share
    needs_own_bus: ClassVar[bool] = False  # as other protocols' frames would mean something to it, or break
    uses_fd: ClassVar[bool] = False  # CAN-FD. A serial link is then an fdcanusb's, and carries frames too
    default_bitrate: ClassVar[int] = 500_000
    default_baud: ClassVar[int] = 115_200
    cautions: ClassVar[tuple[str, ...]] = ()  # for whoever arms it
    on_opening: ClassVar[str] = ""  # a warning, if merely opening its port may move the motor
    without_node: ClassVar[str] = ""  # a warning, if the default node may be the wrong device's
    patience = CONNECT_TIMEOUT
    greets_every: ClassVar[float] = _RETRY
    sample: Any = None  # the newest, as a dataclass

    def __init__(self, settings: Settings, link: Link[Any], period: float) -> None:
        self.settings = settings
        self.link = link
        self.period = period
        self.firmware = ""  # set by `receive` once the device has said who it is
        self.answered = False  # set by `receive` once the reply to `request` is in
        self.failure = ""
        self.found: dict[str, str] = {}  # what it has learnt of the device's settings, for `probe`
        self.warnings: list[str] = []  # whoever reports them takes them away
        self.round_trip: float | None = None  # of the last request, if its reply came in time
        self.typical_round_trip = 0.0
        self._asked_at: float | None = None
        self._heard = False
        link.listeners += [self.receive, self._hear]

    @classmethod
    def on_arming(cls, settings: Settings) -> list[str]:
        """Returns the cautions that depend on its settings."""
        return []

    @abstractmethod
    def greet(self) -> None:
        """Asks who it is, without moving anything. It is repeated until `is_ready`."""

    @abstractmethod
    def request(self) -> bool:
        """Asks for a sample. Returns False if there is no reply to wait for."""

    @abstractmethod
    def receive(self, data: Any) -> None:
        """Takes in bytes from a serial link, or any frame on a CAN bus. Raise LinkError to refuse the device."""

    @abstractmethod
    def wire_time(self) -> float:
        """Returns how long one tick's traffic occupies the link."""

    def is_ready(self) -> bool:
        return bool(self.firmware)

    def highest_rate(self) -> float:
        return 1 / max(self.wire_time(), self.typical_round_trip, 1e-6)

    def longest_turn(self) -> float:
        """Returns how long `collect` may wait whatever its deadline, on a bus whose devices must take turns."""
        return 0.0

    def how_to_go_faster(self) -> str:
        return f"raise {'bitrate' if self.settings.bus == 'can' else 'baud'} at both ends"

    def serial_time(self, size: int) -> float:
        return 10 * size / (self.settings.baud or self.default_baud)

    def can_time(self, bits: int) -> float:
        return bits / (self.settings.bitrate or self.default_bitrate)

    def why_not_ready(self) -> str:
        settings = self.settings
        if settings.bus == "can":
            bitrate = settings.bitrate or self.default_bitrate
            check = f"node ({settings.node}), bitrate ({bitrate}), the wiring and its termination"
        else:
            check = f"node ({settings.node}), " * self.is_addressed
            check += f"the baud rate (baud is {settings.baud or self.default_baud}) and the wiring"
        heard = "data comes, but not from" if self._heard else "no answer from"
        return f'{heard} a "{settings.driver}" device; check its power, the driver key, {check}'

    def connect(self) -> None:
        began = time.perf_counter()
        while not self.is_ready():
            if time.perf_counter() - began > self.patience:
                raise LinkError(f"{self.link.name}: {self.why_not_ready()}")
            self.greet()
            retry = time.perf_counter() + self.greets_every
            while not self.is_ready() and time.perf_counter() < retry:
                self.link.pump(retry)
        self._time_round_trips()
        if self.failure:
            raise LinkError(self.failure)

    def _time_round_trips(self) -> None:
        trips: list[float] = []
        give_up = time.perf_counter() + 0.5
        while len(trips) < _ROUND_TRIPS and time.perf_counter() < give_up:
            self.ask()
            self.collect(time.perf_counter() + _RETRY)
            if self.round_trip is not None:
                trips.append(self.round_trip)
            else:
                self.link.pump(time.perf_counter() + 0.005)
        # One of the quickest, as the host's own stalls say nothing of the link.
        self.typical_round_trip = sorted(trips)[len(trips) // 10] if trips else 0.0

    def ask(self) -> None:
        self._asked_at = self.round_trip = None
        try:
            self.link.pump(0.0)  # first whatever came too late for the last tick
            self.answered = False
            now = time.perf_counter()
            self._asked_at = now if self.request() else None
        except LinkError as error:
            self.failure = str(error)

    def collect(self, deadline: float) -> None:
        if self._asked_at is None:
            return
        try:
            while not self.answered:
                self.link.pump(deadline)
                if time.perf_counter() >= deadline:
                    break
        except LinkError as error:
            self.failure = str(error)
        if self.answered:
            self.round_trip = time.perf_counter() - self._asked_at

    def leave(self) -> None:
        """Makes it safe, before its link closes."""

    def _hear(self, data: object) -> None:
        self._heard = True


class WheelDriver(Device[Any]):
    """`settings` is the wheel. `receive` keeps `sample` up to date."""

    role = "wheel"
    sample: WheelSample | None = None
    # If so, `drive` sends `wanted_current`, which its servo works out from the voltage.
    holds_current = False
    takes_torque = False  # it is sent that current as a torque, Ke·I
    wanted_current = 0.0  # A
    # How far its telemetry can be trusted in a fit.
    sets_voltage: ClassVar[bool] = True  # False if the host only works out a torque from it
    bus_step: ClassVar[float] = 0.0  # V, if the voltage is set as a share of the measured bus
    speed_step: ClassVar[float] = 0.0  # rad by which its speed trails, if that is over a Hall step
    current_step: ClassVar[float] = 0.0  # A, if the current is cut off towards zero

    def __init__(self, settings: Any, link: Link[Any], period: float) -> None:
        super().__init__(settings, link, period)
        self.constants: dict[str, float] = {}  # of the motor, as the device holds them, by the keys' names

    def take_constants(self, **constants: float) -> None:
        """Notes those of the device's own constants that are set, and warns of any far from the declared one."""
        wheel = self.settings
        for key, value in constants.items():
            if not 0 < value < math.inf:
                continue
            self.constants[key] = value
            shown = f"{value:.4g} {wheel.unit_of(key)}"
            self.found[key] = f"{shown}, by its own settings"
            declared = wheel.ke if key == "back_emf" else getattr(wheel, key)
            is_declared = wheel.has_own_ke if key == "back_emf" else wheel.was_given(key)
            if is_declared and not 1 / _FAR < value / declared < _FAR:
                self.warnings.append(
                    f"its own settings give {key} as {shown}, and wheel.{key} is {declared:.4g}"
                )

    def take_limits(self, max_speed: float, max_current: float) -> None:
        """Notes those of the device's own limits that are set, and warns of any that lies inside the declared one."""
        for key, value in (("max_speed", max_speed), ("max_current", max_current)):
            if 0 < value < math.inf:
                self.found[f"own {key}"] = shown = f"{value:.4g} {self.settings.unit_of(key)}"
                if value < 0.999 * (getattr(self.settings, key) or 0.0):
                    self.warnings.append(f"its own limit is {shown}, which is under wheel.{key}")

    def torque_limit(self, unknown_share: float = 1.0) -> float:
        """Returns the most torque to ask of a device that turns it into a current by its own constant.

        That may be smaller than ours. Until it is known, it is taken to be `unknown_share` of ours.
        """
        ke: float = self.settings.ke
        most_current: float = self.settings.top_torque / ke
        return min(ke, self.constants.get("back_emf", unknown_share * ke)) * most_current

    @classmethod
    def on_arming(cls, settings: Any) -> list[str]:
        if cls.holds_current or not settings.max_current:
            return []
        speed = 2 * settings.resistance * settings.max_current / (_KE_ERROR * settings.ke)
        caution = worded(
            "Its current limit rests on its back-EMF constant. If that is 20% off and it is armed while turning "
            "faster than {speed:.4g rad/s}, it draws more than max_current: let it slow down first.",
            speed=speed,
        )
        return [caution] if speed < settings.top_speed else []

    @abstractmethod
    def drive(self, voltage: float) -> None: ...

    @abstractmethod
    def coast(self) -> None:
        """Turns the bridge off. That is not zero volts, which brakes."""

    def is_ready(self) -> bool:
        return bool(self.firmware and self.sample)

    def float_angle_step(self, value: float, unit: float = 1.0) -> float:
        """Returns the step of an angle that the device holds as a 32-bit float, which is coarser far from 0."""
        spacing = math.ulp(value) * 2**29 * unit  # its fraction has 29 bits fewer than a double's
        return max(spacing, math.pi / 3 / self.settings.pole_pairs if self.settings.hall else 0.0)

    def command(self, voltage: float | None, current: float = 0.0) -> None:
        """Sends a command. Anything but a finite voltage on a sound link is sent as coast."""
        try:
            if voltage is None or self.failure or not math.isfinite(voltage + current):
                self.coast()
                if voltage is None:
                    self.failure = ""  # the controller has taken note; a lasting one will be back
            else:
                self.wanted_current = current
                self.drive(min(max(voltage, -self.settings.max_voltage), self.settings.max_voltage))
        except LinkError as error:
            self.failure = str(error)

    def leave(self) -> None:
        """Coasts the wheel, three times in case one is lost, with time to get out before the port closes."""
        for _ in range(3):
            with suppress(LinkError):
                self.coast()
            time.sleep(self.wire_time())

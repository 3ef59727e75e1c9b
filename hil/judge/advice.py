"""What to do about poor pointing, by its cause. The words suit a scenario's author and an operator alike."""

import math
from functools import cached_property

from firmware_iface.common.wording import worded
from hil.judge.envelope import Envelope
from hil.judge.episodes import Episode
from hil.judge.faults import FaultJudge
from hil.judge.gains import LITTLE_DAMPING, GainHistory
from hil.judge.monitors import Monitors, Strain
from hil.scenario.schema import Scenario

_ALL_TORQUE = 0.9  # of a wheel's
_MISLED = 0.5  # of the error: the part of it that the software does not know of
_LINGERS = 2.0  # s for which a cause still explains an error, after it was last seen
_HOPELESS = 0.1  # a damping ratio
_WORTH_RAISING = 1.2  # times the present bandwidth
_LEAST_BANDWIDTH = 1e-3  # rad/s
_AT_LIMITS = (
    "the wheels were at their limits, so ask less of them, or try wheels with more torque or momentum"
)
_BALANCE_IT = "balance the table, with `wheelbench identify --body`"
_CLEAR_IT = ", and if it then still spins, press SAFE and Reset to clear the integral"


class Adviser:
    def __init__(self, scenario: Scenario, monitors: Monitors, faults: FaultJudge) -> None:
        self._scenario = scenario
        self._monitors = monitors
        self._faults = faults
        self._shortest_impulse = _shortest_impulse(scenario)
        bearing, true = scenario.air_bearing, scenario.true_air_bearing
        self._is_unbalanced = bool(true and (any(true.offset) or scenario.sensor.is_real))
        self._has_unknown_offset = bool(self._is_unbalanced and bearing and not any(bearing.offset))

    @cached_property
    def gains(self) -> GainHistory:
        return GainHistory(self._scenario)

    @cached_property
    def _pulse_wobble(self) -> float:
        """The error that the shortest pulse causes. The wheels take half of it up beforehand."""
        scenario = self._scenario
        if not self._shortest_impulse:
            return 0.0
        inertia = min(scenario.true_spacecraft.tensor[axis][axis] for axis in range(3 - scenario.axes, 3))
        return self._shortest_impulse**2 / (8 * inertia * float(Envelope(scenario.true_wheels).torques.min()))

    def is_hopeless(self, t: float) -> bool:
        """Returns whether the gains in force at that time cannot settle, or only after many swings.

        A user's own law may not use them.
        """
        return not self._scenario.controller.law and self.gains.at(t).damping < _HOPELESS

    def is_chattering(self, t: float) -> bool:
        return _held(t, *(wheel.swings.chatter for wheel in self._monitors.wheels))

    def of_error(self, strain: Strain, t: float) -> str:
        """Returns the advice for an error that was still outside the tolerance at that time."""
        monitors = self._monitors
        if self.is_chattering(t):
            return self.of_chatter(t)
        cannot_brake = monitors.progress.has_overshot and strain.load >= _ALL_TORQUE
        if _held(t, monitors.ringing, monitors.tumbling) or self.is_hopeless(t) or cannot_brake:
            return self.of_swings(t)
        if cure := self._of_fault(strain.began) or self._of_fault(t) or self._of_windup(t):
            return cure
        if any(
            wheel.saturated.ticks and wheel.saturated.last_at >= strain.began for wheel in monitors.wheels
        ):
            return "the wheels were full, so " + self.of_momentum()
        if strain.was_blind:
            return "there was no attitude fix then, so check the sensor; a blind spell so long needs a steadier gyro"
        if strain.unknown_error > _MISLED * strain.error:
            template = (
                "the attitude that it believed was {off:.3g rad (°)} from the true one, so check the sensor"
            )
            return worded(template, off=strain.unknown_error)
        cure = self._of_torque(t, strain)
        if self._pulse_wobble > monitors.tolerance:
            pulse = (
                "if a pulse did that, lower thrusters.min_on_time or try wheels with more torque; if not, "
            )
            return pulse + cure
        return cure

    def _of_fault(self, t: float) -> str:
        fault = self._faults.unanswered_at(t)
        return (
            fault and f"the injected fault {fault} was in force, and nothing answered it, so mend that first"
        )

    def _of_windup(self, t: float) -> str:
        earlier = self.gains.between(self._monitors.acquisition.began, t)[:-1]
        is_wound_up = any(loop.winds_up for loop in earlier)
        return (
            "earlier gains have wound the integral up, so press SAFE and then Reset to clear it" * is_wound_up
        )

    def _of_limits(self) -> str:
        return _AT_LIMITS + (", or " + _BALANCE_IT) * self._is_unbalanced

    def _of_torque(self, t: float, strain: Strain) -> str:
        if strain.load >= _ALL_TORQUE:
            return self._of_limits()
        gains = self.gains
        loop = gains.at(t)
        share = f"only {100 * strain.load:.2g}%" if strain.load > 1e-3 else "next to none"
        spare = f"the wheels gave {share} of their torque, so "
        if self._has_unknown_offset:
            spare += "give air_bearing.offset, which `wheelbench identify --body` finds, or "
        wanted = max(gains.usual, gains.to_hold(loop, strain.load))
        is_loss = self._monitors.lost.ticks and t == self._monitors.lost.last_at
        if loop.back_emf and (is_loss or self._scenario.disturbance.torque or self._has_unknown_offset):
            cure = "set controller.feedforward = true, without which a steady torque makes it drift, or "
            return spare + cure + self._retuned("check the gains, and raise k3", wanted)
        if loop.creeps and not is_loss:
            return spare + self._retuned("check the gains, and raise k1 or lower k2", wanted)
        frequency = math.sqrt(loop.stiffness)
        if gains.highest < _WORTH_RAISING * frequency:
            return spare + "check the gains; to raise them, first raise controller.rate or cut the delay"
        stiffer = 2 * strain.error / self._monitors.tolerance if is_loss else 4.0
        wanted = max(wanted, frequency * math.sqrt(stiffer))
        return spare + self._retuned("check the gains, and raise them", wanted)

    def of_chatter(self, t: float) -> str:
        """Returns the advice for a current that swung to and fro at that time."""
        gains = self.gains
        loop = gains.at(t)
        if loop.damping < LITTLE_DAMPING and loop.bandwidth < gains.highest:
            return self.of_swings(t)
        swings = max((wheel.swings for wheel in self._monitors.wheels), key=lambda each: each.chatter.last_at)
        cause = (
            "the gains do not suit the loop's rate or delay, so lower them"
            if swings.is_even
            else "it is uneven, so check the sensor's noise and delay before the gains, or else lower them"
        )
        return self._retuned(cause, min(gains.usual, loop.bandwidth / 2))

    def of_swings(self, t: float) -> str:
        """Returns the advice for a body that swung or tumbled at that time, or whose gains could not settle."""
        gains = self.gains
        loop = gains.at(t)
        if loop.damping < LITTLE_DAMPING:
            cause = "k1 is 0, so nothing turns it to its target: raise the gains"
            if loop.stiffness:
                cause = "the loop has too little damping, so raise k2 or lower k3"
                cause = "k3 is too high beside k1, so lower k3 or raise k1" if loop.creeps else cause
            winds_up = loop.winds_up and len(gains.between(-1.0, t)) > 1
            return self._retuned(cause, gains.usual) + _CLEAR_IT * winds_up
        cause = "the gains ask for more than the wheels or the loop's delay allow, so lower them"
        if self._scenario.sensor.angle_noise > self._monitors.tolerance:
            cause = "the sensor's noise is beyond the tolerance, so try a better sensor, or lower the gains"
        cure = self._of_fault(t) or self._of_windup(t)
        return cure or self._retuned(cause, min(gains.usual, math.sqrt(loop.stiffness) / 2))

    def _retuned(self, cure: str, bandwidth: float) -> str:
        if self._scenario.controller.law:
            return "check your law and its gains"
        rounded = float(f"{min(max(bandwidth, _LEAST_BANDWIDTH), self.gains.highest):.2g}")
        return cure + worded(", as a bandwidth of {bandwidth:g rad/s} does", bandwidth=rounded)

    def of_fast_wheels(self, t: float) -> str:
        """Returns the advice for wheels that are near their top speed now, while they point the body."""
        monitors = self._monitors
        if self.is_hopeless(t):
            return self.of_swings(t)
        is_full = any(wheel.saturated.ticks and wheel.saturated.last_at == t for wheel in monitors.wheels)
        if monitors.figures.is_slewing and not is_full:
            return "wait, as they slow down when the slew ends; controller.max_rate would leave them a margin"
        return self.of_momentum()

    def of_momentum(self) -> str:
        """Returns the advice for wheels that are full, or nearly so."""
        scenario = self._scenario
        if self._is_unbalanced and not scenario.thrusters:
            return f"{_BALANCE_IT}, or hold it tilted for less long, or try wheels that hold more momentum"
        if scenario.magnetorquers:
            is_magnetic = scenario.unloading.method == "magnetic"
            cure = "stronger magnetorquers" if is_magnetic else 'unloading.method = "magnetic"'
        elif self._shortest_impulse / 2 > scenario.unloading.start * self._monitors.capacity:
            cure = (
                "a lower thrusters.min_on_time, as unloading waits until half of the shortest pulse is stored"
            )
        elif scenario.thrusters:
            cure = "stronger thrusters or a lower unloading.start"
        else:
            cure = f"[thrusters] {'or [magnetorquers] ' * bool(scenario.orbit)}to unload them"
        now = "unload them, and to keep them from filling " * bool(self._shortest_impulse)
        return f"{now}try wheels that hold more momentum, or {cure}"


class OutsideAdviser(Adviser):
    """The advice for outside software, whose gains are not known."""

    def is_hopeless(self, t: float) -> bool:
        return False

    def of_chatter(self, t: float) -> str:
        return "check the software's gains against its delay and the sensor's noise; `wheelbench tune` measures them"

    def of_swings(self, t: float) -> str:
        return (
            self._of_fault(t)
            or "check the software's signs with `wheelbench software check`, and then its gains"
        )

    def of_momentum(self) -> str:
        cure = "check the software's signs and its unloading, or try wheels that hold more momentum"
        return f"{_BALANCE_IT}, or " * self._is_unbalanced + cure

    def _of_windup(self, t: float) -> str:
        return ""

    def _of_torque(self, t: float, strain: Strain) -> str:
        return self._of_limits() if strain.load >= _ALL_TORQUE else self.of_swings(t)


def _held(t: float, *episodes: Episode) -> bool:
    return any(start <= t <= end + _LINGERS for each in episodes for start, end, _ in each.stretches())


def _shortest_impulse(scenario: Scenario) -> float:
    """Returns the most that the shortest pulse truly gives about any axis. It is 0 unless we unload by thrusters."""
    thrusters = scenario.true_thrusters
    if not thrusters or scenario.unloading.method == "magnetic" or scenario.software:
        return 0.0
    return max(thrusters.torques[-scenario.axes :]) * thrusters.min_on_time

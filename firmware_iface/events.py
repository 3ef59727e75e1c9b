"""Events, and the kinds of them that a run can hold."""

from dataclasses import dataclass, field
from typing import Any, Final, Protocol, Self

from firmware_iface.common import wording

# What an operator must be told of.
ALARMS: Final = (
    "trip",
    "wheel_failed",
    "burn_called_off",
    "burn_missed",
    "maneuver_missed",
    "software_failed",
    "battery_empty",
    "warning",
    "error",
    "interrupted",
)
EVENT_KINDS: Final = {
    "command": "A command was accepted. Its `do` is the command's.",
    "refused": "A command was refused, and changed nothing. If an operator gave it, `by` says so.",
    "phase": "A phase began. Its `phase` is the name.",
    "safe": "The controller entered `safe`, and every wheel coasts.",
    "reset": "The controller left `safe`.",
    "trip": "Protection tripped. Its `cause` says which check.",
    "wheel_failed": "A wheel was dropped, and the others carry on.",
    "fixes_lost": "Attitude fixes have stopped, and the gyro carries the attitude on.",
    "fixes_back": "Attitude fixes are coming again.",
    "attitude_found": "The estimator has come to know the attitude, from the Sun and the field or after losing it.",
    "attitude_lost": "The estimator's own 1σ passed `estimator.lost_sigma`, or it dropped its estimate.",
    "sun_safe": "The controller entered `sun_safe`. Its `cause` is `command`, `low_charge` or `attitude_lost`.",
    "site_rise": "A site came into view. One of `[[sites]]` has its name as `site`; any other must be tracked.",
    "site_set": "A site went out of view, likewise.",
    "eclipse_start": "The spacecraft entered the Earth's shadow, in a run that [tells of that](pointing.md#eclipses).",
    "eclipse_end": "It left the shadow.",
    "battery_empty": "The battery ran flat. It fails the run.",
    "unload": "Unloading began.",
    "pulse": "Thrusters were fired. It has `axis`, `start` and `length`.",
    "unloaded": "Unloading ended.",
    "burn_start": "The engine was lit.",
    "burn_end": "A burn was completed. It has `planned_t`, `start`, `length` and `dv`.",
    "cutoff": "The command `cutoff` stopped a lit burn. It has `planned_t`, `start`, `length` and `dv`.",
    "burn_called_off": "A burn could not be flown. Its `cause` says why, and is `unfinished` if its time never came.",
    "burn_missed": "The true Δv was not what a burn asked for, or no burn asked for it. It has the true `dv`.",
    "maneuver_missed": "A maneuver ended too far from its goal, or `keep` left its band. It has `miss` and `allowed`.",
    "maneuver_stopped": "A burn of a maneuver was called off, or station keeping was ended. It says how far it got.",
    "escape": "The true orbit became open: its e passed 1. It has the true `dv` spent by then.",
    "software_failed": "Outside software failed, which ends the run. It has a `cause`, and most often a `tick`.",
    "characterized": "The steps of `characterize` are done, and the wheels coast down.",
    "fault": "A fault was injected. It has the fault's keys, with its kind as `fault`.",
    "warning": "Something is wrong, and the run goes on. Its `cause` is the kind of warning.",
    "cleared": "At the console, the cause of an alarm is over. Its `alarm` is that of the warning that raised it.",
    "acknowledged": "An operator acknowledged an alarm.",
    "error": "The run could not go on.",
    "interrupted": "A signal ended the run.",
}
WARNING_KINDS: Final = {
    "saturated": "The wheels were full of momentum, and could take no more.",
    "pointing_lost": "The error left `target.tolerance` after it had settled, or ran away.",
    "not_settled": "The run ended before the attitude, a tumble or a speed had settled, or a console's slew stalled.",
    "oscillating": "The loop swung to and fro, and did not calm down.",
    "target_missed": "A target was replaced before it was reached.",
    "site_hidden": "A site was tracked, and never rose.",
    "battery_draining": "The last whole orbit took more energy than the panels gave, and the battery is not yet flat.",
    "attitude_unknown": "No attitude fix came, or our estimator lost the attitude or took over 50 minutes to find it.",
    "overconfident": "The estimate's true error was beyond its own 3σ for over a tenth of the time.",
    "tracker_blind": "The Sun, the limb or the body's rate blinded the star tracker when it was needed.",
    "sun_safe": "The controller left its target for `sun_safe` by itself.",
    "sun_not_found": "In `sun_safe`, the axis stayed far from the Sun.",
    "fault_unnoticed": "Protection did not find an injected fault that stood to the end, or slowed a slew.",
    "law_not_needed": "A law of your own was flown, but the feed-forward did all the work.",
    "software_late": "In real time, a reply of outside software missed its tick.",
    "gate": "The safety gate had to clamp or switch off a command.",
    "over_limit": "A wheel's true current or speed was well past its limit.",
    "over_tilt": "A table's true tilt passed `air_bearing.max_tilt`, and protection did not trip. It fails the run.",
    "clamped": "A command asked for more than a limit allows, and got less.",
    "wheel_failed": "A wheel was dropped.",
    "refused": "A command that no operator gave was refused, or an entry was due after the end.",
    "never_given": "A command's `when`, or the phase that it waited in, never came.",
    "bad_reading": "A reading was impossible, and was ignored.",
    "too_fast_to_detumble": "The body turns so far in a tick that B-dot would spin it up.",
    "unloading_unfinished": "Unloading was given up or left the wheels full, or a commanded one never ended.",
    "thruster_torque": "The thrusters' true torque is far from the declared one.",
    "maneuver_unfinished": "A maneuver was not flown, or the run ended first.",
    "doubtful_plan": "The maneuver's plan has a note that casts doubt on it.",
    "low_altitude": "The orbit went, or will go, below `maneuver.min_altitude`, or 150 km over the Earth.",
    "missed_ticks": "In real time, over 5% of the ticks were missed, or the loop stalled for over 0.2 s.",
    "device": "A device, or the rig, is set up in a way that can spoil the run.",
    "outside_model": "The run lies outside the magnetic field's years, or leaves out a force that decides it.",
    "doubtful_input": "A key's value looks like a slip, such as degrees with no unit.",
    "near_limit": "At the console, a wheel came close to a limit, or its telemetry was late.",
    "device_fault": "At the console, a wheel or a sensor had a fault while the wheels coasted in `safe`.",
    "unattended": "At the console, real hardware went `safe` because no operator was there.",
}
TRIP_CAUSES: Final = (
    "bootloader",
    "driver_fault",
    "frozen_sensor",
    "guard",
    "law",
    "non_finite",
    "not_following",
    "over_current",
    "over_speed",
    "over_temperature",
    "over_voltage",
    "stale",
    "tilt",
    "wrong_way",
)
# The kinds that have a `cause`, and those that may have a `wheel`.
CAUSES: Final = {
    "trip": TRIP_CAUSES,
    "wheel_failed": TRIP_CAUSES,
    "burn_called_off": (
        "no_thrust", "no_time_to_turn", "not_pointing", "off_line", "overlap", "pushed_off", "unfinished", "went_safe",
    ),
    "burn_missed": ("never_lit", "off_line", "unasked", "wrong_end", "wrong_size"),
    "maneuver_missed": (
        "burn_refused", "cancelled", "cut_short", "left_band", "no_convergence", "no_plan", "no_propellant",
        "not_pointing", "off_goal", "other_burn", "out_of_time", "run_ended", "weak_engine",
    ),
    "sun_safe": ("attitude_lost", "command", "low_charge"),
    "software_failed": ("bad_reply", "crashed", "hung", "not_started", "wrong_version"),
    "warning": tuple(WARNING_KINDS),
}  # fmt: skip
OF_A_SITE: Final = ("site_rise", "site_set")
ECLIPSES: Final = ("eclipse_start", "eclipse_end")
OF_A_WHEEL: Final = (
    "trip",
    "wheel_failed",
    "fault",
    "warning",
    "bad_reading",
    "saturated",
    "oscillating",
    "over_limit",
    "clamped",
    "fault_unnoticed",
)


@dataclass(frozen=True)
class Event:
    t: float
    kind: str
    message: str  # a `wording.Message`, if it has quantities
    details: dict[str, float | str] = field(default_factory=dict)

    def as_json(self) -> dict[str, Any]:
        return {"t": self.t, "kind": self.kind, **wording.as_json(self.message), **self.details}

    @classmethod
    def from_json(cls, table: dict[str, Any]) -> Self:
        details = {name: table[name] for name in table if name not in ("t", "kind", "message", "parts")}
        return cls(table["t"] + 0, table["kind"], wording.from_json(table), details)


class Announce(Protocol):
    """Adds an event to the run, at the present time."""

    def __call__(self, kind: str, message: str, **details: float | str) -> None: ...

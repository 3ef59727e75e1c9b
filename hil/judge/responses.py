"""How grave each alarm is, what ends it, and what to do about it where its warning has no advice of its own."""

SEVERITIES = ("critical", "warning", "caution")
OVER = "it is over, so acknowledge this to clear it"

# By the kind of event or of warning. Any other is a warning.
_CRITICAL = (
    "trip",
    "error",
    "interrupted",
    "software_failed",
    "over_limit",
    "over_tilt",
    "low_altitude",
    "battery_empty",
)
_CAUTIONS = (
    "bad_reading",
    "clamped",
    "device",
    "doubtful_input",
    "doubtful_plan",
    "law_not_needed",
    "missed_ticks",
    "near_limit",
    "outside_model",
    "refused",
    "site_hidden",
    "target_missed",
    "thruster_torque",
)

_ENDED = "download the recording, and start the console again"
_OF_A_BURN = "do as it says, and check the orbit before the next burn"
_ADVICE = {
    "trip": "every wheel coasts; {cure}, and then press Reset",
    "wheel_failed": "{cure}; to use the wheel again, press SAFE and then Reset",
    "device_fault": "{cure} before you press Reset",
    "error": _ENDED,
    "interrupted": _ENDED,
    "software_failed": "every wheel coasts; mend the software, and start the console again",
    "software_late": "if it goes on, the wheels will trip; make the software quicker, or lower controller.rate",
    "battery_empty": "the run has failed; turn the panels to the Sun, or mend the scenario and start again",
    "burn_called_off": _OF_A_BURN,
    "burn_missed": _OF_A_BURN,
    "maneuver_missed": _OF_A_BURN,
    "maneuver_unfinished": _OF_A_BURN,
    "too_fast_to_detumble": "start again with a higher controller.rate",
    "unattended": "keep this page open, and press Reset",
    "fixes_lost": "check the attitude sensor, as the attitude drifts without it",
    "attitude_unknown": "check the sensors, and command sun_safe if the battery needs it",
    "sun_safe": "remove the cause, and then command point",
    "thruster_torque": "check the thrusters, and correct thrusters.torque",
    "doubtful_plan": "read the plan's notes, and cancel it if it is not what you meant",
    "refused": "it changed nothing; if you still want it, send it yourself",
    "bad_reading": "if it goes on, press SAFE and check the sensor",
    "device": "check the device and the rig file before you trust this run",
    "outside_model": "do not trust the figures that it names, or mend the scenario",
    "doubtful_input": "if it is a slip, mend the scenario and start again",
}

# By the `cause` of a trip, of a dropped wheel or of a device's fault.
_CURES = {
    "driver_fault": "clear the fault that the device reports",
    "frozen_sensor": "check the attitude sensor and its cable",
    "guard": "find what suspended wheelbench, or held it up",
    "law": "mend your law",
    "non_finite": "check the sensor that gave the reading",
    "not_following": "check that the wheel turns freely, and its wiring and constants",
    "over_current": "check that the wheel turns freely, and its resistance and back-EMF",
    "over_speed": "let the wheel coast down to its limit",
    "over_temperature": "let the motor cool",
    "over_voltage": "give the supply a brake resistor, or lower wheel.max_current",
    "stale": "check the link's cable and the device's power, or the software if the message names that",
    "tilt": "level the table by hand, and check its balance and its target",
    "wrong_way": "check the wheel's axis and its wiring",
}

# The alarms that an event raises and that last: the events or the commands that end each.
ENDED_BY = {
    "trip": ("reset",),
    "wheel_failed": ("reset",),  # one that is still faulted is dropped again on the same tick
    "unattended": ("reset",),
    "fixes_lost": ("fixes_back",),
    "attitude_unknown": ("attitude_found",),
    "sun_safe": ("safe", "point", "speed", "voltage", "detumble"),
    "too_fast_to_detumble": ("safe", "point", "speed", "voltage", "unload", "detumble", "sun_safe"),
    "error": (),
    "interrupted": (),
    "software_failed": (),
    "battery_empty": (),
}


def severity_of(name: str) -> str:
    return "critical" if name in _CRITICAL else "caution" if name in _CAUTIONS else "warning"


def advice_for(name: str, cause: object = None) -> str:
    if cause == "bootloader":  # which no Reset undoes
        return "check the wheel's supply; to restart the wheel, start the console again"
    advice = _ADVICE.get(name, "mend what it names, and press SAFE if it goes on")
    return advice.format(cure=_CURES.get(str(cause), "remove the cause"))

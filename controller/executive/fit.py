"""Whether a spacecraft could ever carry out a command."""

from controller.aim import Aim
from controller.attitude.gains import check_bandwidth
from controller.commands import Command
from controller.parameters import Configuration
from firmware_iface.common.keys import KeyProblem

OURS_ALONE = "belongs to our own controller, and does not go with [software]"
OF_ANY_SOFTWARE = ("point", "detumble", "unload", "sun_safe", "safe", "reset")


def why_no_offset(command: Command, present: Aim) -> str:
    """Returns why a command's offset has nothing to be away from, or "" if it has."""
    is_lost = command.offset and not command.aim_after(present).track
    return "offset needs a direction to track, and the target is a fixed attitude" if is_lost else ""


def check_fit(command: Command, configuration: Configuration) -> None:
    """Raises KeyProblem if this spacecraft could never carry the command out."""
    verb = command.do
    count = len(configuration.wheels)
    configuration.check_aim(command)
    if verb == "sun_safe" and not (configuration.sensing.senses_sun and configuration.spacecraft.axes == 3):
        raise KeyProblem(
            "do", "needs three axes, an orbit about the Earth, and a [sun_sensor] or [sun_safe] table"
        )
    if configuration.has_outside_software:  # which may detumble and unload by any means
        if verb not in OF_ANY_SOFTWARE:
            raise KeyProblem("do", f'"{verb}" {OURS_ALONE}')
        if verb == "unload" and not count:
            raise KeyProblem("do", "needs wheels to unload")
        return
    check_bandwidth(command.bandwidth, configuration)
    if verb == "detumble" and not configuration.magnetorquers:
        raise KeyProblem("do", "needs magnetorquers, and the scenario has no [magnetorquers]")
    if verb == "unload" and configuration.unloading.method == "magnetic":
        raise KeyProblem("do", 'is not needed: unloading.method = "magnetic" works all the time')
    if verb == "unload" and not configuration.thrusters:
        raise KeyProblem("do", "needs thrusters, and the scenario has no [thrusters]")
    if verb in ("burn", "cancel", "cutoff") and not configuration.engine:
        raise KeyProblem("do", "needs an [engine], an [orbit] and three axes")
    if verb in ("voltage", "speed") and len(values := command.per_wheel(count)) != count:
        raise KeyProblem(verb, f"has {len(values)} values, but there are {count} wheels")

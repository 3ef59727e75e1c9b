"""What a scenario must say before it may use a link, and what a user's own motor does not inherit."""

import re

from firmware_iface import datasheet
from firmware_iface.common.keys import KeyProblem, inside
from firmware_iface.drivers import registry
from firmware_iface.errors import LinkError
from firmware_iface.parameters import Connection
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.system.aliases import Json

_REQUIRED = ("inertia", "resistance", "pole_pairs", "max_voltage", "max_current", "max_speed")


def _path(scenario: Scenario, number: int, key: str) -> str:
    own = scenario.wheels and key in scenario.wheels[number - 1].model_fields_set
    return f"wheels.{number}.{key}" if own else f"wheel.{key}"


def check_links(scenario: Scenario) -> None:
    for name, truth in scenario.truth:
        if truth and (keys := truth.model_fields_set & Connection.model_fields.keys()):
            raise KeyProblem(f"truth.{name}.{min(keys)}", f"belongs in [{name}]")
    if scenario.thrusters:
        with inside("thrusters"):
            check_connection(scenario.thrusters, "thrusters")
    with inside("sensor"):
        check_connection(scenario.sensor, "sensor")
        if scenario.sensor.is_emulated and not any(wheel.is_emulated for wheel in scenario.believed_wheels):
            raise KeyProblem(
                "link", "an emulated sensor sits on the emulated wheels' table: give wheel.link too"
            )
        if scenario.sensor.is_emulated and scenario.rig_kind == "real":
            raise KeyProblem("link", "an emulated sensor cannot see what real hardware does")
    taken: dict[tuple[object, ...], int] = {}
    for number, wheel in enumerate(scenario.believed_wheels, 1):
        try:
            check_connection(wheel, "wheel")
        except KeyProblem as problem:
            raise KeyProblem(_path(scenario, number, problem.path), problem.message) from None
        if not wheel.link or wheel.link == "emulated:serial":
            continue
        place = (wheel.link, wheel.driver, wheel.node) if wheel.bus == "can" else (wheel.link,)
        if (other := taken.setdefault(place, number)) != number:
            key = "node" if wheel.bus == "can" else "link"
            raise KeyProblem(
                _path(scenario, number, key), f"wheels {other} and {number} cannot have the same {key}"
            )


def check_connection(device: Connection, role: registry.Role) -> None:
    link = device.link
    if device.driver not in registry.BUILT_IN[role] and device.driver not in registry.names(role):
        raise KeyProblem("driver", unknown("driver", device.driver, registry.names(role)))
    if link is None:
        return
    if not link.strip() or (
        link.lower().startswith("emulat") and link not in ("emulated:serial", "emulated:can")
    ):
        raise KeyProblem("link", unknown("link", link, ["emulated:serial", "emulated:can"]))
    if link.startswith("can:") and not re.fullmatch(r"can:\w+:.+", link):
        raise KeyProblem("link", "must look like can:INTERFACE:CHANNEL, such as can:socketcan:can0")
    if link.startswith("can:udp_multicast:"):
        raise KeyProblem("link", "udp_multicast would send motor commands to the whole network")
    if device.is_emulated and device.driver not in registry.BUILT_IN[role]:
        raise KeyProblem("link", f'driver "{device.driver}" has no emulator')
    try:
        classes = registry.by_bus(role, device.driver)
    except LinkError as error:
        raise KeyProblem("driver", str(error)) from None
    if device.bus not in classes:
        raise KeyProblem("link", f'driver "{device.driver}" needs a {" or ".join(classes)} link')
    nodes = classes[device.bus].nodes
    if device.bus == "can" and device.node is not None and device.node not in nodes:
        raise KeyProblem("node", f'must be from {nodes[0]} to {nodes[-1]} for driver "{device.driver}"')


def with_own_motors(table: Json, scenario: Scenario) -> Json | None:
    """Returns the scenario's `table` with an inductance of 0 for each motor of the user's own that was given none.

    Returns None if there is no such motor.
    """
    lacking = [
        wheel.has_own_motor and not (wheel.was_given("inductance") or datasheet.chosen_keys(wheel))
        for wheel in scenario.given_wheels
    ]
    if not any(lacking):
        return None
    none = {"inductance": 0.0}
    if all(lacking):
        return table | {"wheel": table.get("wheel", {}) | none}
    return table | {
        "wheels": [entry | none if lacks else entry for entry, lacks in zip(table["wheels"], lacking)]
    }


def check_real_wheels(scenario: Scenario, given: Json) -> None:
    """Raises KeyProblem unless the user has `given` each real wheel its constants and its limits."""
    own_entries = given.get("wheels") or [{}] * len(scenario.believed_wheels)
    for number, (wheel, own) in enumerate(zip(scenario.believed_wheels, own_entries), 1):
        if not wheel.is_real:
            continue
        keys = {key for key, value in (given.get("wheel", {}) | own).items() if value is not None}
        keys |= {other for key in keys & {"max_torque", "max_momentum"} for other in wheel.displaced_by(key)}
        missing = [key for key in _REQUIRED if key not in keys]
        if not (keys & {"back_emf", "kv"} or keys >= {"flux", "turns"}):
            missing.append("back_emf (or kv)")
        if missing:
            cause = f"is real, so it does not inherit the default wheel: give its {', '.join(missing)}"
            raise KeyProblem(_path(scenario, number, "link"), f"{wheel.link} {cause}")

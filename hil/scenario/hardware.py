"""What a scenario must say before it may use a link, and what a user's own motor does not inherit."""

import re
from itertools import combinations
from typing import Any

from firmware_iface import datasheet
from firmware_iface.common.keys import KeyProblem, inside
from firmware_iface.drivers import registry
from firmware_iface.drivers.base import Device
from firmware_iface.errors import LinkError
from firmware_iface.parameters import Connection
from hil.scenario.schema import Scenario
from hil.scenario.spelling import unknown
from hil.system.aliases import Json

_REQUIRED = ("inertia", "resistance", "pole_pairs", "max_voltage", "max_current", "max_speed")
_NEED_NO_POLE_PAIRS = ("nsp", "moteus", "cia402")  # which a flight wheel's datasheet does not give


def device_class(name: str, connection: Connection) -> type[Device[Any]]:
    role: registry.Role = "sensor" if name == "sensor" else "thrusters" if name == "thrusters" else "wheel"
    return registry.by_bus(role, connection.driver)[connection.bus]


def has_node(name: str, connection: Connection) -> bool:
    return connection.bus == "can" or device_class(name, connection).is_addressed


def line_of(scenario: Scenario, name: str) -> object:
    """Returns a value that is the same for all the devices on one port or bus.

    Emulated wheels share a serial link if their driver allows it, and each is given a node of its own.
    """
    device = scenario.connections[name]
    kind = device_class(name, device)
    if device.is_real:
        return device.link
    if device.bus == "can":
        return device.bitrate or kind.default_bitrate, kind.needs_own_bus and device.driver
    nodes = [
        each.node
        for each in scenario.given_wheels
        if (each.link, each.driver) == (device.link, device.driver)
    ]
    is_shared = kind.is_addressed and None not in nodes and len(set(nodes)) == len(nodes)
    return (device.driver, device.baud) if is_shared else name


def _path(scenario: Scenario, number: int, key: str) -> str:
    own = scenario.wheels and key in scenario.wheels[number - 1].model_fields_set
    return f"wheels.{number}.{key}" if own else f"wheel.{key}"


def check_links(scenario: Scenario) -> None:
    for name, truth in scenario.truth:
        if truth and (keys := truth.model_fields_set & {*Connection.model_fields, "family"}):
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
    for number, wheel in enumerate(scenario.believed_wheels, 1):
        try:
            check_connection(wheel, "wheel")
            if wheel.link and wheel.driver == "nsp" and wheel.model and not wheel.family:
                raise KeyProblem(
                    "model", f'"{wheel.model}" is not an RW3 or an RW4, which are all that "nsp" drives'
                )
        except KeyProblem as problem:
            raise KeyProblem(_path(scenario, number, problem.path), problem.message) from None
    _check_sharing(scenario)


def _check_sharing(scenario: Scenario) -> None:
    devices = scenario.connections
    lines = {name: line_of(scenario, name) for name in devices}
    for (name, device), (other_name, other) in combinations(devices.items(), 2):
        is_shared = name.startswith("wheel") and lines[name] == lines[other_name]
        if is_shared and (clash := _clash(name, device, other_name, other)):
            first, second = name.split()[1], other_name.split()[-1]
            names = f"wheels {first} and {second}" if second.isdigit() else f"{name} and the {other_name}"
            number = int(second if second.isdigit() else first)
            raise KeyProblem(_path(scenario, number, clash[0]), f"{names} {clash[1]}")


def _clash(name: str, device: Connection, other_name: str, other: Connection) -> tuple[str, str] | None:
    """Returns the key and the cause, if a wheel and another device cannot share their port or bus."""
    kinds = device_class(name, device), device_class(other_name, other)
    if device.driver != other.driver and any(kind.needs_own_bus or kind.is_addressed for kind in kinds):
        return (
            "link",
            f'cannot have the same link, as "{device.driver}" and "{other.driver}" cannot share a bus',
        )
    if not other_name.startswith("wheel"):
        return None
    if not has_node(name, device):
        return "link", "cannot have the same link"
    if (device.driver, device.node) == (other.driver, other.node):
        return "node", "cannot have the same node"
    if device.bus == "serial" and len({each.baud or kinds[0].default_baud for each in (device, other)}) > 1:
        return "baud", "share a link, so they must have the same baud"
    return None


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
    kind = classes[device.bus]
    nodes = kind.nodes
    if has_node(role, device) and device.node is not None:
        if device.node not in nodes:
            raise KeyProblem("node", f'must be from {nodes[0]} to {nodes[-1]} for driver "{device.driver}"')
        if device.node == kind.host_node:
            raise KeyProblem("node", f"cannot be {device.node} ({device.node:#04x}), which is the host's own")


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
        if "model" in keys:  # but nothing that is assumed
            written = scenario.written_wheels[number - 1]
            keys |= datasheet.catalog_figures(written).keys() - {
                "max_momentum",
                *datasheet.assumed_keys(written),
            }
        keys |= {"pole_pairs"} if wheel.driver in _NEED_NO_POLE_PAIRS else set()
        keys |= {other for key in keys & {"max_torque", "max_momentum"} for other in wheel.displaced_by(key)}
        missing = [key for key in _REQUIRED if key not in keys]
        if not (keys & {"back_emf", "kv"} or keys >= {"flux", "turns"}):
            missing.append("back_emf (or kv)")
        if missing:
            cause = f"is real, so it does not inherit the default wheel: give its {', '.join(missing)}"
            cause += "; `wheelbench probe` shows what the device knows of them" * (wheel.driver == "nsp")
            raise KeyProblem(_path(scenario, number, "link"), f"{wheel.link} {cause}")

from collections.abc import Callable
from contextlib import ExitStack
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli import options
from hil.cli.terminal import say, say_json, table, warn
from hil.system.aliases import Json

if TYPE_CHECKING:
    from hil.scenario.schema import Scenario


class BusName(StrEnum):
    serial = "serial"
    can = "can"


def emulate(
    scenario: options.ScenarioName = "slew",
    driver: options.Driver = None,
    bus: Annotated[
        BusName | None,
        typer.Option(
            "--bus",
            help="Choose the bus. On CAN it acts as an slcan adapter. "
            "Without it, the bus is serial, unless the driver or the scenario needs CAN.",
        ),
    ] = None,
    rig: options.RigFile = None,
    settings: options.Settings = None,
    own_settings: Annotated[
        list[str] | None,
        typer.Option(
            "--device",
            metavar="NAME=VALUE",
            help="Change one of the device's own settings, such as watchdog_timeout=0.1.",
        ),
    ] = None,
) -> None:
    """Stand in for a wheel driver or a sensor until Ctrl-C, so that you can try a link with no hardware.

    The first line of output is the --link to give to `run`, `console` or `probe` in another terminal.
    """
    import threading

    from hil.rig.emulators.bench import DRIVERS, Bench
    from hil.scenario import layers, loading
    from hil.scenario.hardware import has_node

    if bus is None:
        wheel = loading.load(options.stack(scenario, rig, settings, driver), to_drive=False).wheel
        can_only = "serial" not in DRIVERS.get(wheel.driver, ["serial"])
        bus = BusName.can if can_only or (wheel.bus == "can" and not driver) else BusName.serial
    stacked = options.stack(scenario, rig, settings, driver, f"emulated:{bus}")
    if options.is_sensor(driver):  # its table needs a wheel
        stacked.insert(1, layers.from_setting("emulate", "wheel.link", "emulated:serial"))
    loaded = loading.load(stacked, to_drive=False)
    bench = Bench(loaded, warn)
    for setting in own_settings or []:
        bench.configure(setting)
    links = list(dict.fromkeys(bench.links.values()))
    say("\n".join(links[-1:] + links[:-1] if options.is_sensor(driver) else links))
    for name in bench.links:
        device = loaded.connections[name]
        warn(
            f"{name}: {device.driver} on {device.bus}"
            + (f", node {device.node}" if has_node(name, device) else "")
        )
    for fault in loaded.faults:
        timer = threading.Timer(fault.at, bench.faults.append, [fault])
        timer.daemon = True
        timer.start()
    bench.serve()


def probe(
    link: options.Link = None,
    driver: options.Driver = None,
    rig: options.RigFile = None,
    settings: options.Settings = None,
    degrees: options.Degrees = False,
    as_json: options.AsJson = False,
) -> None:
    """List the serial ports and CAN interfaces. With --link, check the device there and show its readings.

    It never drives a motor, but a SimpleFOC board may restart and move its motor when its port is opened.
    """
    from hil.report.units import Units
    from hil.rig.hardware import opening_warnings
    from hil.scenario import loading

    loaded = loading.load(options.stack("slew", rig, settings, driver, link), to_drive=False)
    if not loaded.connections:
        _list_ports(as_json)
        return
    for warning in opening_warnings(loaded):
        warn(warning)
    devices = _examine(loaded)
    if as_json:
        say_json({"devices": devices})
        return
    for device in devices:
        say(f"{device['name']}: {device['firmware']} at {device['link']}")
        say(table(_in_words(device, degrees)))
        for warning in device["warnings"]:
            say(f"Warning: {Units(degrees).message(warning)}")


def _list_ports(as_json: bool) -> None:
    from serial.tools.list_ports import comports

    from firmware_iface.common import platforms

    ports = {port.device: port.description for port in sorted(comports(), key=str)}
    ports |= {f"can:socketcan:{name}": "CAN interface" for name in platforms.can_interfaces()}
    if as_json:
        say_json({"ports": [{"link": link, "description": text} for link, text in ports.items()]})
    else:
        say(table(ports.items(), "") or "No ports found. With no hardware, try --link emulated:serial")


def _examine(scenario: "Scenario") -> list[Json]:
    from dataclasses import asdict

    from hil.rig.hardware import Hardware

    with ExitStack() as cleanup:
        hardware = Hardware(scenario, cleanup)
        return [
            {
                "name": name,
                "link": device.link.name,
                "firmware": device.firmware,
                "telemetry": {
                    key: value
                    for key, value in asdict(device.sample).items()
                    if key not in ("at", "starting", "in_bootloader")
                }
                if device.sample
                else {},
                "round_trip": device.typical_round_trip or None,
                "highest_rate": hardware.highest_rate(device),
                "found": device.found,
                "warnings": device.warnings,
            }
            for name, device in hardware.devices.items()
        ]


def _in_words(device: Json, degrees: bool) -> list[tuple[str, str]]:
    from hil.report.units import Units, with_unit
    from hil.report.wording import seconds, shown

    units = Units(degrees)
    per_rate, rate_unit = units.of("rate", "rad/s")
    forms: dict[str, Callable[[Any], str]] = {
        "speed": lambda speed: units.text("speed", speed, "rad/s"),
        "current": lambda current: f"{current:.3g} A",
        "angle": lambda angle: units.text("angle", angle, "rad", 6),
        "voltage": lambda voltage: f"{voltage:.4g} V",
        "bus_voltage": lambda voltage: f"{voltage:.4g} V",
        "temperature": lambda kelvin: f"{kelvin - 273.15:.1f} °C",
        "rate": lambda rate: with_unit(shown([round(part * per_rate, 5) for part in rate]), rate_unit),
        "fault": lambda fault: fault or "none",
    }
    rows = [
        (
            key.replace("_", " ").capitalize(),
            "not reported" if value is None else forms.get(key, shown)(value),
        )
        for key, value in device["telemetry"].items()
        if key != "angle_step"
    ]
    rows += [(name[:1].upper() + name[1:].replace("_", " "), text) for name, text in device["found"].items()]
    if device["round_trip"]:
        rows.append(("Round trip", seconds(float(f"{device['round_trip']:.2g}"))))
    return [*rows, ("Highest usable rate", f"{device['highest_rate']:g} Hz")]

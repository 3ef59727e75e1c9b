"""Which class drives which device on which bus. Each is imported only when it is used."""

from pkgutil import resolve_name
from typing import Any

WHEELS = {
    "native": {"serial": "native:NativeWheel", "can": "native:NativeWheel"},
    "vesc": {"serial": "vesc:VescSerial", "can": "vesc:VescCan"},
}
THRUSTERS = {"native": {"serial": "native:NativeThrusters", "can": "native:NativeThrusters"}}


def find(drivers: dict[str, dict[str, str]], name: str, bus: str) -> Any:
    return resolve_name(f"{__package__}.{drivers[name][bus]}")

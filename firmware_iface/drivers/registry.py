"""Which classes drive which device: our own, and those that other packages name in an entry point."""

from functools import cache
from importlib import metadata
from pkgutil import resolve_name
from typing import Any, Literal

from firmware_iface.drivers.base import Device
from firmware_iface.errors import LinkError

Role = Literal["wheel", "thrusters", "sensor"]

# Each is imported only when it is used.
BUILT_IN: dict[Role, dict[str, tuple[str, ...]]] = {
    "wheel": {
        "native": ("native:NativeWheel",),
        "vesc": ("vesc:VescSerial", "vesc:VescCan"),
        "odrive": ("odrive:ODrive",),
        "simplefoc": ("simplefoc:SimpleFoc",),
        "nsp": ("nsp:Nsp",),
        "moteus": ("moteus:Moteus",),
        "cia402": ("cia402:Cia402",),
    },
    "thrusters": {"native": ("native:NativeThrusters",)},
    "sensor": {"vn100": ("vn100:Vn100",), "wt901": ("wt901:Wt901",)},
}


@cache
def _added() -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group="wheelbench.drivers")}


def names(role: Role) -> list[str]:
    return [*BUILT_IN[role], *_added()]


def by_bus(role: Role, name: str) -> dict[str, type[Device[Any]]]:
    """Returns the driver's class for each bus. Raises LinkError if another package's driver is not fit for the role."""
    if name in BUILT_IN[role]:
        classes = [resolve_name(f"{__package__}.{place}") for place in BUILT_IN[role][name]]
    else:
        try:
            classes = [_added()[name].load()]
        except Exception as error:
            raise LinkError(f'"{name}" cannot be loaded: {error!r}') from None
        if getattr(classes[0], "role", None) != role or classes[0].__abstractmethods__:
            missing = "".join(
                f"; it lacks {method}" for method in sorted(getattr(classes[0], "__abstractmethods__", ()))
            )
            raise LinkError(f'"{name}" is not a {role} driver with all of its methods{missing}')
    return {bus: kind for kind in classes for bus in kind.buses}

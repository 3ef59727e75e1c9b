"""Joins the controller to the plant or to hardware. The names in `__all__` are public: see docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from hil.system import shadowing
from hil.system.errors import DeviceError, InputError

if TYPE_CHECKING:
    from firmware_iface.messages import Mode
    from hil.api import Run, campaign, load, simulate

__all__ = ["DeviceError", "InputError", "Mode", "Run", "campaign", "load", "simulate"]


def __getattr__(name: str) -> object:
    # On demand, so that `wheelbench --help` does not wait for numba.
    if name in __all__:
        if problem := shadowing.problem():
            raise ImportError(problem)
        return getattr(import_module("firmware_iface.messages" if name == "Mode" else "hil.api"), name)
    raise AttributeError(f"module 'hil' has no attribute '{name}'")

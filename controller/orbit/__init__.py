"""Orbital mechanics, and the keys of an orbit and of a maneuver. `propagate` is public."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.orbit.propagation import propagate

__all__ = ["propagate"]


def __getattr__(name: str) -> object:
    # On demand: every scenario imports this package's keys, and few need its kernels.
    if name == "propagate":
        from controller.orbit.propagation import propagate

        return propagate
    raise AttributeError(f"module 'controller.orbit' has no attribute '{name}'")

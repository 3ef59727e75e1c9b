"""What link faults do to frames."""

import numpy as np

from firmware_iface.common.compiling import compiled
from firmware_iface.common.records import Record
from plant.faults import Fault

_MULTIPLIER = 48271  # Park and Miller's generator, which needs no more than 64 bits
_MODULUS = 2**31 - 1
_USUAL_FRACTION = 0.01  # of the frames
_USUAL_DELAY = 0.2  # s


class Wire(Record):
    silent_until: float
    unplugged_until: float
    drop_until: float
    drop_fraction: float
    noise_until: float
    noise_fraction: float
    late_until: float
    delay: float
    random: int

    def __init__(self, seed: int) -> None:
        self.random = int(np.random.default_rng(seed).integers(1, _MODULUS))

    def inject(self, fault: Fault, t: float) -> None:
        name = fault.kind.removeprefix("link_")
        setattr(self, f"{name}_until", fault.end_from(t))
        if name == "late":
            self.delay = _USUAL_DELAY if fault.delay is None else fault.delay
        elif name in ("drop", "noise"):
            setattr(self, f"{name}_fraction", _USUAL_FRACTION if fault.fraction is None else fault.fraction)


@compiled
def uniform(wire: Wire) -> float:
    """Returns the next of its random numbers, between 0 and 1."""
    wire.random = wire.random * _MULTIPLIER % _MODULUS
    return wire.random / _MODULUS


@compiled
def loses(wire: Wire, t: float) -> bool:
    if t < wire.silent_until or t < wire.unplugged_until:
        return True
    return t < wire.drop_until and uniform(wire) < wire.drop_fraction


@compiled
def corrupts(wire: Wire, t: float) -> bool:
    return t < wire.noise_until and uniform(wire) < wire.noise_fraction


@compiled
def reply_delay(wire: Wire, t: float) -> float:
    return wire.delay if t < wire.late_until else 0.0


def flip_a_bit(wire: Wire, data: bytes, bit: int | None = None) -> bytes:
    damaged = bytearray(data)
    damaged[int(uniform(wire) * len(data))] ^= 1 << (int(uniform(wire) * 8) if bit is None else bit)
    return bytes(damaged)

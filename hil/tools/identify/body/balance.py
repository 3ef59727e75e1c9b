"""How far to move a table's balance masses."""

from dataclasses import dataclass

from firmware_iface.common.aliases import Array
from hil.tools.identify.body.solver import SIGMAS, Estimate
from hil.tools.identify.body.verdict import MICROMETRE

EXAMPLE_MASS = 0.1  # kg
_BELOW = 10 * MICROMETRE  # chosen: a 10 kg table then swings in about 90 s


@dataclass(frozen=True)
class Balance:
    moment: Array  # kg·m along each body axis: the mass times its move, which brings the offset to 0
    is_needed: list[bool]  # the offset along that axis is more than its noise
    below: float  # m: how far below the centre of rotation to leave the centre of mass
    stable_moment: float  # kg·m along z, which leaves it there


def balance_of(offset: Estimate, table_mass: float) -> Balance:
    below = max(_BELOW, SIGMAS * float(offset.sigma[2]))
    return Balance(
        -table_mass * offset.value,
        offset.is_seen.tolist(),
        below,
        -table_mass * (float(offset.value[2]) + below),
    )

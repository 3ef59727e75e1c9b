"""An option that is a share, such as 0.95 or 95%."""

import math

from firmware_iface.common.keys import Key
from hil.system.errors import InputError

_ANY_SHARE = Key("", ("number",), "", 0, math.inf)


def share_of(option: str, typed: object) -> float:
    """Returns the share. Raises InputError if it is none, or is negative."""
    try:
        return float(f"{_ANY_SHARE.number(typed):.12g}")  # 95% is 0.9500000000000001
    except ValueError:
        raise InputError(f'{option}: must be a share, such as 0.05 or 5%, not "{str(typed)[:60]}"') from None

from typing import get_args

import pytest

from controller.commands import Verb
from controller.executive.modes import mode_table
from controller.parameters import Unloading
from controller.tick import Control
from firmware_iface.messages import MODES


@pytest.fixture(params=["hold", "stop"])
def table(request):
    return mode_table(Unloading(method=request.param))


def test_every_move_names_a_real_mode_and_every_mode_is_moved_to(table):
    assert {name for mode in table.values() for name in mode.moves.values()} == set(table)
    assert {mode.label for mode in table.values()} == set(MODES)


def test_every_mode_reaches_safe_in_one_move_by_command_and_by_a_trip(table):
    for name, mode in table.items():
        assert "safe" not in mode.refusals
        assert mode.moves.get("safe", name) == mode.moves.get("trip", name) == "safe"


def test_safe_coasts_and_only_reset_leaves_it(table):
    assert (table["safe"].control, table["safe"].moves) == (Control.COAST, {"reset": "point"})


def test_every_refusal_names_a_real_command(table):
    assert {verb for mode in table.values() for verb in mode.refusals} <= set(get_args(Verb))

"""Machine code does what its source does in Python. These fail if the internals that we use of numba change."""

import math
import os
import pty
import sys
from enum import IntEnum
from itertools import product

import numpy as np
import pytest
from numpy.typing import NDArray

from firmware_iface.common.aliases import Array, Array2
from firmware_iface.common.compiling import CompileError, EntryPoint, compiled, compiled_apart
from firmware_iface.common.machine_code import loading
from firmware_iface.common.machine_code.progress import Progress
from firmware_iface.common.records import Record

pytestmark = pytest.mark.skipif(os.environ.get("NUMBA_DISABLE_JIT") == "1", reason="the compiler is off")


class Way(IntEnum):
    UP = 3


class Base(Record):
    flag: bool
    size: float


class Extended(Base):
    matrix: tuple[tuple[float, float], tuple[float, float]]


class Holder(Record):
    one: Extended
    many: list[Extended]
    count: int


@compiled
def grow(base: Base, by: float) -> float:
    base.size += by
    return base.size


@compiled_apart()
def halved(value: float, way: Way) -> tuple[float, int]:
    if value < 0:
        raise ValueError("it is below 0")
    return value / 2, int(value) + way


def mixed(
    holder: Holder, pair: tuple[float, tuple[int, bool]], table: Array2, small: NDArray[np.uint8]
) -> tuple[float, int, bool]:
    half, whole = halved(pair[0], Way.UP)
    holder.one.matrix = (half, table[1, -1]), (float(len(table)), pair[1][0])
    holder.many[-1] = holder.one
    for index, each in enumerate(holder.many):
        before = holder.many[1].size
        grow(each, index + 1)  # which may be the very record that was just read
        each.flag = holder.many[1].size > before
        holder.count += each.flag
    table[0, 1] = grow(holder.one, small[1])
    small[0] = 255
    return holder.many[-1].matrix[0][1], whole, not pair[1][1]


def extremes(a: float, b: float, c: float) -> tuple[float, float, float, float, int]:
    return min(a, b), max(a, b), min(a, b, c), max(0, a, b, c), max(int(a > b), 0)


def state_after(function, table):
    holder, small = Holder(), np.array([1, 200], np.uint8)
    holder.many = [Extended(size=1), Extended(size=2), Extended(size=3)]
    result = function(holder, (7.5, (-(2**40), True)), table, small)
    records = [(each.flag, each.size, each.matrix) for each in (holder.one, *holder.many)]
    return result, records, holder.count, table.tolist(), small.tolist()


@pytest.mark.parametrize("order", ["C", "F"])
def test_records_tuples_and_arrays_come_out_as_in_python(order):
    tables = [np.array([[1.0, 2, 3], [4, 5, 6]], order=order) for _ in range(2)]
    assert state_after(EntryPoint(mixed), tables[0]) == state_after(mixed, tables[1])
    assert tables[0][0, 1] == 200


def test_min_and_max_treat_nan_as_python_does():
    machine_code = EntryPoint(extremes)
    for numbers in product([-1.0, 2.0, math.nan, math.inf], repeat=3):
        np.testing.assert_equal(machine_code(*numbers), extremes(*numbers))


def test_an_exception_comes_out_of_another_unit_with_its_message():
    with pytest.raises(ValueError, match=r"^it is below 0$"):
        EntryPoint(mixed)(Holder(), (-1.0, (0, False)), np.zeros((2, 2)), np.zeros(2, np.uint8))


@pytest.mark.parametrize(
    "wrong", [{0: Base()}, {1: (1.0,)}, {2: np.zeros(4)}, {2: np.zeros((2, 2), complex)}, {3: np.zeros(2)}]
)
def test_an_argument_of_the_wrong_kind_never_reaches_machine_code(wrong):
    sound = [Holder(), (1.0, (0, False)), np.zeros((2, 2)), np.zeros(2, np.uint8)]
    with pytest.raises((TypeError, ValueError)):
        EntryPoint(mixed)(*(dict(enumerate(sound)) | wrong).values())


def truncating(value: float) -> int:
    return halved(1.0, value)[1]


def allocating(values: Array) -> float:
    return np.zeros(len(values))[0]


@pytest.mark.parametrize("function", [truncating, allocating])
def test_code_that_cannot_be_compiled_is_refused_by_its_line(function):
    with pytest.raises(CompileError, match=f"line {function.__code__.co_firstlineno + 1}"):
        EntryPoint(function).prepare()


@compiled_apart("estimator")
def never_loaded() -> float:
    return 1.0


def calling_it() -> float:
    return never_loaded() + 1


def test_a_feature_that_cannot_be_loaded_ends_the_call_with_the_cause(monkeypatch):
    call = EntryPoint(calling_it).prepare()

    def failing(function):
        raise CompileError("no memory")

    monkeypatch.setattr(loading, "_load", failing)
    monkeypatch.delitem(loading._addresses, f"{__name__}.never_loaded", raising=False)
    with pytest.raises(CompileError, match="no memory"):
        call()


def test_progress_is_drawn_over_itself_on_a_terminal_and_wiped_at_the_end(monkeypatch):
    screen, terminal = pty.openpty()
    with open(terminal, "w") as stream, open(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        progress = Progress("orbit")
        for share in (0.25, 0.5):
            progress.show(share)
        progress.close()
        print(file=stream, flush=True)
        lines = shown.readline().decode().split("\r\x1b[K")
    assert [line.strip()[-3:] for line in lines] == ["", "25%", "50%", ""]

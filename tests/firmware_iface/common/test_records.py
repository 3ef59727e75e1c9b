import gc
import weakref

import pytest

from firmware_iface.common.compiling import EntryPoint
from firmware_iface.common.records import Record, as_array, blank, zeros


class Inner(Record):
    flag: bool
    size: float
    count: int
    vector: tuple[float, float, float]


class Outer(Record):
    flag: bool
    matrix: tuple[tuple[float, float], tuple[float, float]]
    inner: Inner
    numbers: list[float]
    items: list[Inner]


def fields(inner):
    return inner.flag, inner.size, inner.count, inner.vector


def test_fields_start_as_zero_and_keep_their_types():
    inner = Inner()
    assert repr(fields(inner)) == "(False, 0.0, 0, (0.0, 0.0, 0.0))"
    inner.flag, inner.size, inner.count, inner.vector = True, 2, -(2**62), [1, -0.0, 3]
    assert repr(fields(inner)) == f"(True, 2.0, {-(2**62)}, (1.0, -0.0, 3.0))"
    inner.clear()
    assert fields(inner) == fields(Inner())


@pytest.mark.parametrize(("name", "value"), [("count", 1.5), ("size", "2"), ("vector", (1, 2, 3, 4))])
def test_a_value_that_does_not_fit_is_refused(name, value):
    with pytest.raises((TypeError, RuntimeError)):
        setattr(Inner(), name, value)


def test_assigning_a_record_or_a_list_copies_it_and_reading_does_not():
    outer, inner, numbers = Outer(), Inner(size=1), [1.0]
    outer.inner, outer.items, outer.numbers = inner, [inner], numbers
    inner.size = numbers[0] = 9
    assert (outer.inner.size, outer.items[0].size, outer.numbers[0]) == (1, 1, 1)
    outer.inner.size, outer.items[0].size, outer.numbers[0] = 2, 3, 4
    assert (outer.inner.size, outer.items[0].size, outer.numbers[0], inner.size) == (2, 3, 4, 9)


def test_blank_and_zeros_are_shared():
    outer, items, numbers = Outer(), blank(Inner, 2), zeros(2)
    outer.items, outer.numbers = items, numbers
    items[1].count, numbers[1] = 5, 6
    assert ([item.count for item in outer.items], list(outer.numbers)) == ([0, 5], [0, 6])


@pytest.mark.parametrize("in_a_list", [False, True])
@pytest.mark.parametrize("original_changes", [False, True])
def test_a_copy_keeps_its_sequences_alive_for_as_long_as_it_lives(in_a_list, original_changes):
    class Holder(Record):
        one: Outer
        many: list[Outer]

    holder, outer = Holder(), Outer()
    outer.numbers = [1.0, 2.0]
    numbers = weakref.ref(outer.numbers)
    setattr(holder, *(("many", [outer]) if in_a_list else ("one", outer)))
    if original_changes:
        outer.numbers = [3.0]
    del outer
    gc.collect()
    assert numbers() is not None and list((holder.many[0] if in_a_list else holder.one).numbers) == [1, 2]
    del holder
    gc.collect()
    assert numbers() is None


def test_as_array_is_a_view_that_outlives_its_record():
    outer = Outer()
    outer.items, outer.numbers = [Inner(), Inner(True, 1.5, 7, (1, 2, 3))], [1.0, 2.0]
    items, numbers = as_array(outer.items), as_array(outer.numbers)
    items["count"][0], numbers[1] = 4, 5
    assert (outer.items[0].count, outer.numbers[1]) == (4, 5)
    del outer
    gc.collect()
    assert [items[name][1].tolist() for name in items.dtype.names] == [True, 1.5, 7, [1, 2, 3]]
    assert numbers.tolist() == [1, 5]


def test_compiled_code_reads_and_writes_the_same_memory():
    @EntryPoint
    def change(outer: Outer) -> None:
        outer.flag, outer.numbers[1] = True, outer.matrix[1][0] + len(outer.items)
        outer.items[1].vector, outer.inner.count = outer.inner.vector, outer.items[0].count + 1

    outer = Outer()
    outer.matrix, outer.inner.vector = ((1, 2), (3, 4)), (5, 6, 7)
    outer.numbers, outer.items = zeros(2), [Inner(count=8), Inner()]
    change(outer)
    assert (outer.flag, list(outer.numbers), outer.inner.count) == (True, [0, 5], 9)
    assert fields(outer.items[1]) == (False, 0, 0, (5, 6, 7))


def test_a_misspelt_field_is_refused_also_in_a_record_that_extends_another():
    class Base(Record):
        speed: float

    class Extended(Base):
        axis: tuple[float, float]

    record = Extended(1.5, axis=(2, 3))
    assert (record.speed, record.axis, [name for name, *_ in Extended.layout]) == (
        1.5,
        (2, 3),
        ["speed", "axis"],
    )
    for mistake in (lambda: Base(sped=1), lambda: setattr(record, "sped", 1)):
        with pytest.raises(AttributeError, match="sped"):
            mistake()

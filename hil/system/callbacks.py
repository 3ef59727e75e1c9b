"""Callbacks that make no reference cycle."""

import weakref
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def weakly(method: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Returns a bound method as a function that does not keep its object alive, for that object's own parts to call.

    In a cycle, a flight's megabytes would wait for a full collection, which Python times by the number of objects.
    """
    reference = weakref.WeakMethod(method)

    def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        alive = reference()
        assert alive, "a part has outlived its owner"
        return alive(*arguments, **keywords)

    return call

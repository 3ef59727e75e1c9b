"""Importing the tree takes longer than most tests do. So it is imported once, and each fork swaps one function."""

import gc
import sys
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType

from mutation.guards import Mutant
from mutation.operators import Function


class Preloaded:
    def __init__(self, tree: Path, names: list[str]) -> None:
        """Imports these modules of the tree."""
        self._tree = tree
        sys.path.insert(0, str(tree))
        for name in names:
            import_module(name)
        gc.freeze()

    def can_swap(self, mutant: Mutant) -> bool:
        """Returns whether the mutant changes only the body of a plain function or method."""
        node = mutant.scope.node
        is_in_body = isinstance(node, Function) and mutant.change.node.lineno >= node.body[0].lineno
        return is_in_body and self._function_of(mutant) is not None

    def swap(self, mutant: Mutant, code: CodeType) -> None:
        """Gives the function its body from `code`, which is the whole mutated file."""
        for name in mutant.scope.name.split("."):
            *_, code = (
                each for each in code.co_consts if isinstance(each, CodeType) and each.co_name == name
            )
        function = self._function_of(mutant)
        assert function
        function.__code__ = code

    def forget(self) -> None:
        """Has the tree imported afresh, from its files as they now are."""
        for name in modules_of(self._tree):
            del sys.modules[name]

    def _function_of(self, mutant: Mutant) -> FunctionType | None:
        found: object = sys.modules.get(mutant.guard.file.removesuffix(".py").replace("/", "."))
        for name in mutant.scope.name.split("."):
            found = getattr(found, "__dict__", {}).get(name)
        if not isinstance(found, FunctionType):
            return None
        is_its_own = found.__code__.co_qualname == mutant.scope.name  # and not a decorator's
        return found if is_its_own and not found.__closure__ else None


def modules_of(tree: Path) -> list[str]:
    """Returns the names of the tree's modules that have been imported."""
    files = {name: vars(module).get("__file__") for name, module in list(sys.modules.items()) if module}
    return [name for name, file in files.items() if file and Path(file).is_relative_to(tree)]

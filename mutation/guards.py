"""Reading guards.toml, and making the mutants of each guard that it lists."""

import ast
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mutation.operators import Change, Function, changes, first_line


class SetupError(Exception):
    """The run could not be trusted."""


@dataclass(frozen=True)
class Mutant:
    name: str  # without a line number, so that it outlasts edits elsewhere
    line: int
    source: str


@dataclass(frozen=True)
class Guard:
    """The head of guards.toml describes the fields."""

    group: str
    file: str
    tests: list[str]
    functions: list[str] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    equivalent: dict[str, str] = field(default_factory=dict)

    def mutants(self, source: str) -> list[Mutant]:
        tree = ast.parse(source)
        mutants = []
        seen = Counter[str]()
        for function, change in self._changes(tree):
            name = f"{function}: {change.description}"
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            mutants.append(Mutant(name, change.node.lineno, change.applied_to(tree)))
        for name, reason in self.equivalent.items():
            if name not in (mutant.name for mutant in mutants):
                raise SetupError(f'{self.file} has no mutant "{name}", which is listed as equivalent')
            if not reason.strip():
                raise SetupError(f'{self.file}: "{name}" is listed as equivalent without a reason')
        return mutants

    def _changes(self, tree: ast.Module) -> list[tuple[str, Change]]:
        defined = list(_functions(tree))
        if missing := set(self.functions) - {name for name, _ in defined}:
            raise SetupError(f"{self.file} has no function {', '.join(sorted(missing))}")
        chosen = [(name, node) for name, node in defined if name in self.functions or not self.functions]
        found = [(name, change) for name, node in chosen for change in changes(node)]
        if self.statements:
            inside = {node for text in self.statements for node in self._nodes_of(text, chosen)}
            found = [(name, change) for name, change in found if change.node in inside]
        if idle := set(self.functions) - {name for name, _ in found}:
            raise SetupError(f"{self.file}: nothing can be broken in {', '.join(sorted(idle))}")
        if not found:
            raise SetupError(f"{self.file}: nothing can be broken")
        return found

    def _nodes_of(self, text: str, functions: list[tuple[str, Function]]) -> list[ast.AST]:
        statements = [
            node
            for _, function in functions
            for node in ast.walk(function)
            if isinstance(node, ast.stmt | ast.arguments)
            and node is not function
            and text in first_line(node)
        ]
        if not statements:
            raise SetupError(f'{self.file} has no statement with "{text}" in the listed functions')
        return [node for statement in statements for node in ast.walk(statement)]


def _functions(scope: ast.Module | ast.ClassDef, prefix: str = "") -> Iterator[tuple[str, Function]]:
    for node in scope.body:
        if isinstance(node, ast.ClassDef):
            yield from _functions(node, f"{prefix}{node.name}.")
        elif isinstance(node, Function):
            yield prefix + node.name, node


def read(path: Path, filters: list[str]) -> list[Guard]:
    """Returns the guards whose group is one of the `filters`, or whose file holds one. Without any, it returns all."""
    try:
        guards = [Guard(**entry) for entry in tomllib.loads(path.read_text("utf-8"))["guard"]]
    except (TypeError, KeyError, tomllib.TOMLDecodeError) as error:
        raise SetupError(f"{path.name}: {error}") from None
    chosen = []
    for text in filters or [""]:
        matching = [guard for guard in guards if text == guard.group or text in guard.file]
        if not matching:
            groups = ", ".join(sorted({guard.group for guard in guards}))
            raise SetupError(f'"{text}" is not part of a listed file\'s path, nor one of the groups {groups}')
        chosen += matching
    return [guard for guard in guards if guard in chosen]

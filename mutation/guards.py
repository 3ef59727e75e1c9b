"""Reading the lists of guards, and making the mutants of each."""

import ast
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from mutation.operators import Change, Function, changes, first_line


class SetupError(Exception):
    """The run could not be trusted."""


@dataclass(frozen=True)
class Guard:
    """The head of guards.toml describes the fields."""

    group: str
    file: str
    tests: list[str]
    functions: list[str] = field(default_factory=list)
    statements: list[str] = field(default_factory=list)
    logic_only: bool = False
    sampled: bool = False
    equivalent: dict[str, str] = field(default_factory=dict)

    @property
    def is_whole(self) -> bool:
        """Whether `make mutate` breaks every place in the file."""
        return not (self.functions or self.statements or self.logic_only or self.sampled)

    def mutants(self, source: str) -> list["Mutant"]:
        mutants = []
        seen = Counter[str]()
        for scope, change in self._changes(ast.parse(source)):
            name = f"{scope.name}: {change.description}"
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
            mutants.append(Mutant(self, name, scope, change))
        for name, reason in self.equivalent.items():
            if name not in (mutant.name for mutant in mutants):
                raise SetupError(f'{self.file} has no mutant "{name}", which is listed as equivalent')
            if not reason.strip():
                raise SetupError(f'{self.file}: "{name}" is listed as equivalent without a reason')
        return mutants

    def _changes(self, tree: ast.Module) -> list[tuple["Scope", Change]]:
        defined = list(_scopes(tree))
        if missing := set(self.functions) - {scope.name for scope in defined}:
            raise SetupError(f"{self.file} has no function {', '.join(sorted(missing))}")
        chosen = [scope for scope in defined if scope.name in self.functions or not self.functions]
        if self.logic_only:
            chosen = [scope for scope in chosen if isinstance(scope.node, Function)]
        found = [
            (scope, change)
            for scope in chosen
            for change in changes(scope.node, self.logic_only, scope.is_in_record)
        ]
        if self.statements:
            inside = {node for text in self.statements for node in self._nodes_of(text, chosen)}
            found = [(scope, change) for scope, change in found if change.node in inside]
        if idle := set(self.functions) - {scope.name for scope, _ in found}:
            raise SetupError(f"{self.file}: nothing can be broken in {', '.join(sorted(idle))}")
        if not (found or self.sampled):
            raise SetupError(f"{self.file}: nothing can be broken")
        return found

    def _nodes_of(self, text: str, scopes: list["Scope"]) -> list[ast.AST]:
        statements = [
            node
            for scope in scopes
            for node in ast.walk(scope.node)
            if isinstance(node, ast.stmt | ast.arguments)
            and node is not scope.node
            and text in first_line(node)
        ]
        if not statements:
            raise SetupError(f'{self.file} has no statement with "{text}" in the listed functions')
        return [node for statement in statements for node in ast.walk(statement)]


@dataclass(frozen=True)
class Scope:
    """A function, or the definition of a constant."""

    name: str
    node: Function | ast.Assign
    is_in_record: bool


@dataclass(frozen=True)
class Mutant:
    guard: Guard
    name: str  # without a line number, so that it outlasts edits elsewhere
    scope: Scope
    change: Change

    @property
    def may_be_compiled(self) -> bool:
        node = self.scope.node
        return isinstance(node, ast.Assign) or "compiled" in map(ast.unparse, node.decorator_list)

    def is_reached(self, lines: set[int]) -> bool:
        """Returns whether a test that ran these lines of the file could notice it."""
        if isinstance(self.scope.node, ast.Assign):
            return bool(lines)
        return not lines.isdisjoint(self._lines_of_statement)

    @cached_property
    def _lines_of_statement(self) -> range:
        *_, statement = (
            node
            for node in ast.walk(self.scope.node)
            if isinstance(node, ast.stmt) and self.change.node in ast.walk(node)
        )
        assert statement.end_lineno
        return range(statement.lineno, statement.end_lineno + 1)


def _scopes(holder: ast.Module | ast.ClassDef, prefix: str = "") -> Iterator[Scope]:
    is_record = isinstance(holder, ast.ClassDef) and bool(holder.bases)
    for node in holder.body:
        if isinstance(node, ast.ClassDef):
            yield from _scopes(node, f"{prefix}{node.name}.")
        elif isinstance(node, Function):
            yield Scope(prefix + node.name, node, is_record)
        elif isinstance(node, ast.Assign):
            yield Scope(prefix + ast.unparse(node.targets[0]), node, is_record)


def read(root: Path, filters: list[str], sampled: bool) -> list[Guard]:
    """Returns the guards whose group is one of the `filters`, or whose file holds one. Without any, it returns all."""
    listed = [guard for path in sorted(root.glob("mutation/*.toml")) for guard in _guards_in(path, root)]
    covered = {guard.file for guard in listed if guard.is_whole}
    guards = [
        guard for guard in listed if guard.sampled == sampled and not (sampled and guard.file in covered)
    ]
    chosen = []
    for text in filters or [""]:
        matching = [guard for guard in guards if text == guard.group]
        matching = matching or [guard for guard in guards if text in guard.file]
        if not matching:
            groups = ", ".join(sorted({guard.group for guard in guards}))
            raise SetupError(f'"{text}" is not part of a listed file\'s path, nor one of the groups {groups}')
        chosen += matching
    return [guard for guard in guards if guard in chosen]


def _guards_in(path: Path, root: Path) -> Iterator[Guard]:
    try:
        entries = [Guard(**entry) for entry in tomllib.loads(path.read_text("utf-8"))["guard"]]
    except (TypeError, KeyError, tomllib.TOMLDecodeError) as error:
        raise SetupError(f"{path.name}: {error}") from None
    for entry in entries:
        if not (files := sorted(root.glob(entry.file))):
            raise SetupError(f"{path.name}: there is no {entry.file}")
        yield from (replace(entry, file=file.relative_to(root).as_posix()) for file in files)

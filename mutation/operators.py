"""The ways to break a function. Each changes one node of its syntax tree, and leaves messages alone."""

import ast
import copy
from collections.abc import Iterator
from dataclasses import dataclass

Function = ast.FunctionDef | ast.AsyncFunctionDef

_OPPOSITES = [
    (ast.Lt, ast.GtE),
    (ast.Gt, ast.LtE),
    (ast.Eq, ast.NotEq),
    (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn),
]
_OPPOSITE: dict[type[ast.cmpop], type[ast.cmpop]] = {
    one: other for pair in _OPPOSITES for one, other in (pair, pair[::-1])
}


@dataclass(frozen=True)
class Change:
    node: ast.expr | ast.stmt
    replacement: ast.expr | ast.stmt
    description: str

    def applied_to(self, tree: ast.Module) -> str:
        # Through the memo, the copy gets the replacement wherever the tree has the node.
        return ast.unparse(ast.fix_missing_locations(copy.deepcopy(tree, {id(self.node): self.replacement})))


def first_line(node: ast.AST) -> str:
    return ast.unparse(node).partition("\n")[0]


def changes(function: Function) -> Iterator[Change]:
    for parent, node in _walk(function):
        if isinstance(node, ast.expr):
            for new in _expressions(node, parent):
                yield Change(node, new, f"{ast.unparse(node)} -> {ast.unparse(new)}")
        elif isinstance(node, ast.stmt):
            for replacement, effect in _statements(node, parent, function):
                yield Change(node, replacement, f"{first_line(node)} -> {effect}")


def _walk(parent: ast.AST) -> Iterator[tuple[ast.AST, ast.AST]]:
    if isinstance(parent, ast.Raise | ast.JoinedStr | ast.Assert):
        return
    for node in ast.iter_child_nodes(parent):
        if node not in getattr(parent, "decorator_list", ()):
            yield parent, node
            yield from _walk(node)


def _expressions(node: ast.expr, parent: ast.AST) -> Iterator[ast.expr]:
    is_filter = isinstance(parent, ast.comprehension) and node in parent.ifs
    is_condition = is_filter or node is getattr(parent, "test", None)
    match node:
        case ast.Constant(bool(flag)):
            yield ast.Constant(not flag)
        case _ if is_condition:  # a test that notices both of these would notice it reversed
            yield from (ast.Constant(False), ast.Constant(True))
        case ast.Compare(left, [operator], right):
            yield ast.Compare(left, [_OPPOSITE[type(operator)]()], right)
        case ast.UnaryOp(ast.Not(), operand):
            yield operand
    match node:
        case ast.BoolOp(junction, values):
            for rest in _each_left_out(values):
                yield ast.BoolOp(junction, rest) if len(rest) > 1 else rest[0]
        case ast.Compare(left, [low, high], [middle, last]):
            yield from (ast.Compare(left, [low], [middle]), ast.Compare(middle, [high], [last]))
        case ast.Call(ast.Name("min" | "max") | ast.Attribute(_, "minimum" | "maximum"), [_, _, *_]):
            for rest in _each_left_out(node.args):
                yield ast.Call(node.func, rest, node.keywords) if len(rest) > 1 else rest[0]
        case ast.Call(ast.Name("abs" | "clip" | "clamp") | ast.Attribute(_, "abs" | "clip"), [value, *_]):
            yield value
        case ast.List(items) | ast.Set(items) | ast.Tuple(items) if _is_collection(node, parent):
            for rest in _each_left_out(items):
                yield ast.Tuple(rest) if isinstance(node, ast.Tuple) else type(node)(rest)


def _is_collection(node: ast.expr, parent: ast.AST) -> bool:
    """Returns whether an item may be taken out of it.

    Most tuples are records, which merely fail to unpack with an item less.
    """
    searched = isinstance(parent, ast.Compare) or node is getattr(parent, "iter", None)
    return searched or not isinstance(node, ast.Tuple)


def _each_left_out(items: list[ast.expr]) -> list[list[ast.expr]]:
    return [items[:index] + items[index + 1 :] for index in range(len(items))] if len(items) > 1 else []


def _statements(node: ast.stmt, parent: ast.AST, function: Function) -> Iterator[tuple[ast.stmt, str]]:
    # To remove all that an `if` does is the same as to make its condition false.
    alone = isinstance(parent, ast.If) and parent.body == [node] and not parent.orelse
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
            for target, others, rest in zip(targets, _each_left_out(targets), _each_left_out(values)):
                if _overwrites(target, function):
                    yield ast.Assign([ast.Tuple(others)], ast.Tuple(rest)), f"without {ast.unparse(target)}"
        case ast.Assign(targets) if not alone and any(_overwrites(target, function) for target in targets):
            yield ast.Pass(), "removed"
        case ast.Expr(ast.Call() | ast.Await()) | ast.AugAssign() | ast.Delete() if not alone:
            yield ast.Pass(), "removed"
        case ast.Raise() | ast.Break() | ast.Continue() if not alone:
            yield ast.Pass(), "removed"
        case ast.Return() if not alone and parent is not function:
            yield ast.Pass(), "removed"
        case ast.For(target, items, body, orelse) if not isinstance(body[-1], ast.Raise):
            yield ast.For(target, items, [*body, ast.Break()], orelse), "first item only"
        case ast.Try(body, handlers, orelse, [_, *_] as final):
            tried = [ast.Try(body, handlers, orelse, [])] if handlers else body
            yield ast.If(ast.Constant(True), [*tried, *final], []), "finally skipped on an exception"
        case ast.With(items, body):
            for item in items:
                if ast.unparse(item).startswith("suppress("):
                    kept = [other for other in items if other is not item]
                    yield (
                        ast.With(kept, body) if kept else ast.If(ast.Constant(True), body, []),
                        "not suppressed",
                    )


def _overwrites(target: ast.expr, function: Function) -> bool:
    """Returns whether it assigns a name again.

    Without a name's first assignment there is only a NameError, which says nothing of the tests.
    """
    if isinstance(target, ast.Tuple):
        return any(_overwrites(item, function) for item in target.elts)
    if not isinstance(target, ast.Name):
        return function.name != "__init__"
    return any(
        (isinstance(node, ast.arg) and node.arg == target.id)
        or (isinstance(node, ast.Name) and node.id == target.id and node.lineno < target.lineno)
        for node in ast.walk(function)
    )

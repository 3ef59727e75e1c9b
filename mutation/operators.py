"""The ways to break code. Each changes one node of its syntax tree, and leaves messages alone."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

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
_BOUNDARY: dict[type[ast.cmpop], type[ast.cmpop]] = {
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
}
_INVERSE: dict[type[ast.operator], type[ast.operator]] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.BitOr: ast.BitAnd,
    ast.BitAnd: ast.BitOr,
}
_SHAPING = (
    "clamp",
    "copysign",
    "sqrt",
    "sorted",
    "round",
)  # in the names of calls that reshape their first argument


@dataclass(frozen=True)
class Change:
    node: ast.expr | ast.stmt
    replacement: ast.expr | ast.stmt
    description: str

    def applied_to(self, source: str) -> str:
        node = self.node
        assert node.end_lineno
        text = ast.unparse(ast.fix_missing_locations(self.replacement))
        text = f"({text})" if isinstance(node, ast.expr) else text.replace("\n", "\n" + " " * node.col_offset)
        lines = source.encode().splitlines(keepends=True)  # the columns count bytes
        before = [*lines[: node.lineno - 1], lines[node.lineno - 1][: node.col_offset]]
        after = [lines[node.end_lineno - 1][node.end_col_offset :], *lines[node.end_lineno :]]
        return b"".join([*before, text.encode(), *after]).decode()


def first_line(node: ast.AST) -> str:
    return ast.unparse(node).partition("\n")[0]


def changes(scope: Function | ast.Assign, logic_only: bool, is_in_record: bool) -> Iterator[Change]:
    """Yields each change to a function, or to the definition of a constant."""
    for parent, node in _walk(scope):
        if isinstance(node, ast.expr):
            for new in chain(_expressions(node, parent), () if logic_only else _numerical(node, parent)):
                yield Change(node, new, f"{ast.unparse(node)} -> {ast.unparse(new)}")
        elif isinstance(node, ast.stmt) and isinstance(scope, Function):
            found = list(_statements(node, parent, scope))
            if not logic_only:
                found += _assignments(node, is_in_record and scope.name == "__init__")
            for replacement, effect in found:
                yield Change(node, replacement, f"{first_line(node)} -> {effect}")


def _walk(parent: ast.AST) -> Iterator[tuple[ast.AST, ast.AST]]:
    if isinstance(parent, ast.Raise | ast.JoinedStr | ast.Assert):
        return
    annotations = [getattr(parent, name, None) for name in ("annotation", "returns")]
    for node in ast.iter_child_nodes(parent):
        if node not in [*getattr(parent, "decorator_list", ()), *annotations]:
            yield parent, node
            yield from _walk(node)


def _numerical(node: ast.expr, parent: ast.AST) -> Iterator[ast.expr]:
    """Yields the changes to a number, a sign, an operator, a boundary or a call."""
    match node:
        case ast.Constant(bool()):
            pass
        case ast.Constant(int(number)):
            yield ast.Constant(number + 1)
        case ast.Constant(float(number)):
            yield ast.Constant(2 * number or 1.0)
        case ast.UnaryOp(ast.USub(), operand):
            yield operand
        case ast.BinOp(left, operator, right) if type(operator) in _INVERSE and not _is_worded(node):
            yield ast.BinOp(left, _INVERSE[type(operator)](), right)
        case ast.Compare(left, operators, rest):
            for index, old in enumerate(operators):
                if new := _BOUNDARY.get(type(old)):
                    yield ast.Compare(left, [*operators[:index], new(), *operators[index + 1 :]], rest)
        case ast.Call(ast.Attribute(module, "isfinite"), values):
            yield ast.UnaryOp(ast.Not(), ast.Call(ast.Attribute(module, "isnan"), values, []))
        case ast.Call(ast.Name(name) | ast.Attribute(_, name), [first, *_]) if not isinstance(
            parent, ast.Expr
        ):
            if name != "clamp" and any(word in name for word in _SHAPING):  # `clamp` counts as logic
                yield first


def _is_worded(node: ast.BinOp) -> bool:
    """Returns whether it joins text or lists, for which another operator merely raises an error."""
    return any(
        isinstance(side, ast.JoinedStr | ast.List) or isinstance(getattr(side, "value", None), str)
        for side in (node.left, node.right)
    )


def _assignments(node: ast.stmt, fills_record: bool) -> Iterator[tuple[ast.stmt, str]]:
    match node:
        case ast.AugAssign(target, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() as operator, value):
            new = ast.AugAssign(target, _INVERSE[type(operator)](), value)
            yield new, ast.unparse(new)
        case ast.Assign([ast.Attribute(), *_]) if fills_record:  # the field then stays zero
            yield ast.Pass(), "removed"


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

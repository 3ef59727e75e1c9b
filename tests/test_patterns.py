"""Every regular expression in the source takes linear time, however long a text it is given.

Each is tried on text that nearly matches it, with a part repeated many times. Linear time is then milliseconds, and
anything worse is far beyond the timeout.
"""

import ast
import heapq
import random
import re
import signal
import time
from functools import cache
from importlib import import_module
from re import _parser

import pytest

from tests.support import ROOT

PACKAGES = ("controller", "firmware_iface", "hil", "plant", "pytest_wheelbench")
METHODS = {"match", "fullmatch", "search", "findall", "finditer", "split", "sub", "subn"}
LETTERS = '1 aA_.,-\t("é'  # tried in each class of characters
IN_JAVASCRIPT = re.compile(r"[(?:=] ?/([^/* \n][^/\n]*)/g?[.),; ]")
SHORT = 500  # characters
LONG = 200_000  # characters
TIMEOUT = 2.0  # s of the processor's time


@cache
def calls():
    """Returns each call of a method in the source files that have patterns, with its file."""
    files = [file for package in PACKAGES for file in sorted((ROOT / package).rglob("*.py"))]
    return [
        (file, node)
        for file in files
        if "import re\n" in (text := file.read_text(encoding="utf-8"))
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in METHODS
    ]


def evaluated(node, module):
    return eval(compile(ast.Expression(node), module.__file__, "eval"), vars(module))


def uses():
    """Yields each pattern with the method that is called on it. Where that is not plain, it is taken to be `search`."""
    for script in sorted((ROOT / "hil").rglob("*.js")):
        yield from ((re.compile(each), "search") for each in IN_JAVASCRIPT.findall(script.read_text("utf-8")))
    named = {}
    for file, call in calls():
        module = import_module(".".join(file.relative_to(ROOT).with_suffix("").parts))
        owner = ast.unparse(call.func.value)
        if owner == "re":  # a NameError here is a pattern in a variable: compile it as a constant
            flags = [evaluated(each.value, module) for each in call.keywords if each.arg == "flags"]
            yield re.compile(evaluated(call.args[0], module), *flags), call.func.attr
        named.setdefault((module, owner.rpartition(".")[2]), set()).add(call.func.attr)
    for module in {module for module, _ in named}:
        classes = [
            each for each in vars(module).values() if getattr(each, "__module__", "") == module.__name__
        ]
        for holder in [module, *(each for each in classes if isinstance(each, type))]:
            for name, value in vars(holder).items():
                for pattern in value.values() if isinstance(value, dict) else [value]:
                    if isinstance(pattern, re.Pattern):
                        yield from ((pattern, method) for method in named.get((module, name), ["search"]))


def example(parsed, draw):
    """Returns text that matches a parsed pattern, but for its assertions."""
    text = ""
    for kind, value in parsed:
        match str(kind):
            case "LITERAL":
                text += chr(value)
            case "IN" | "ANY" | "NOT_LITERAL":
                one = re._compiler.compile(_parser.SubPattern(parsed.state, [(kind, value)]))
                own = [each for _, each in value] if str(kind) == "IN" else []
                own = [chr(each[0] if isinstance(each, tuple) else each) for each in own if each]
                text += draw.choice([each for each in [*LETTERS, *own] if one.match(each)])
            case "BRANCH":
                text += example(draw.choice(value[1]), draw)
            case "SUBPATTERN" | "ATOMIC_GROUP":
                text += example(value[-1] if isinstance(value, tuple) else value, draw)
            case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
                least, most, inner = value
                text += "".join(example(inner, draw) for _ in range(min(least + draw.randrange(3), most)))
    return text


def near_matches(pattern):
    """Returns pairs of a start and a part to repeat after it."""
    draw = random.Random(0)
    parsed = _parser.parse(pattern.pattern, pattern.flags)
    found = set()
    for text in (example(parsed, draw)[:40] for _ in range(6 + str(pattern.pattern).count("|"))):
        for end in range(1, len(text) + 1):
            found |= {("", text[:end]), *((text[:start], text[start:end]) for start in range(end)[-3:])}
    return sorted(found)


def seconds(pattern, method, start, part, length):
    """Returns the processor's time for one call. Raises TimeoutError."""
    text = start + part * (length // len(part)) + "!\n!"
    text = text.encode("latin-1") if isinstance(pattern.pattern, bytes) else text
    began = time.thread_time()
    signal.setitimer(signal.ITIMER_VIRTUAL, TIMEOUT)
    try:
        getattr(pattern, method if method in ("match", "fullmatch") else "findall")(text)
    except TimeoutError:
        raise TimeoutError(f"{method} of {pattern.pattern!r} on {start!r} and many of {part!r}") from None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return time.thread_time() - began


@pytest.fixture
def try_to_stall():
    def time_out(*_):
        raise TimeoutError

    def run(pattern, method):
        slowest = heapq.nlargest(
            2, near_matches(pattern), lambda pair: seconds(pattern, method, *pair, SHORT)
        )
        for pair in slowest:
            seconds(pattern, method, *pair, LONG)

    earlier = signal.signal(signal.SIGVTALRM, time_out)
    yield run
    signal.signal(signal.SIGVTALRM, earlier)


def test_no_pattern_in_the_source_can_be_stalled(try_to_stall):
    found = set(uses())
    assert len(found) > 50
    stalled = []
    for pattern, method in found:
        try:
            try_to_stall(pattern, method)
        except TimeoutError as error:
            stalled.append(str(error))
    assert not stalled, "\n".join(stalled)


@pytest.mark.parametrize(
    ("pattern", "method"),
    [(r"(?:\s*[a-z]\s*)+", "fullmatch"), (r"\d+\.?\d*", "fullmatch"), (r"(\s)*;", "split")],
)
def test_exponential_and_quadratic_patterns_are_caught(try_to_stall, monkeypatch, pattern, method):
    monkeypatch.setitem(globals(), "TIMEOUT", 0.05)
    with pytest.raises(TimeoutError):
        try_to_stall(re.compile(pattern), method)

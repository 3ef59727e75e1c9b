"""What each constant of the wheel observer is worth. Usage: python -m benchmarks.observer [PART OF A NAME]

It flies a seeded sweep with the constants as they are, and then with each one halved and doubled. For each it
gives the number of flights that went wrong, and the highest true current as a share of the limit.
"""

import ast
import inspect
import sys
import warnings
from types import FunctionType

import numpy as np

import hil
from hil.servos import emf_filter, forecast, motion_filter, observer
from tests.hil.servos.test_observer import DEVICES, drawn, fly_virtually

MODULES = (observer, forecast, motion_filter, emf_filter)
NAMES = [
    (module, name)
    for module in MODULES
    for name, value in vars(module).items()
    if name.isupper() and isinstance(value, float)
]
# numba freezes a global's value, unless it is an array with gaps. So one compilation serves for every value.
VALUES = np.array([[getattr(module, name), 0] for module, name in NAMES])[:, 0]


def read_constants_from_values(module):
    class Lookup(ast.NodeTransformer):
        def visit_Name(self, node):
            if (module, node.id) not in NAMES:
                return node
            return ast.parse(f"VALUES[{NAMES.index((module, node.id))}]", mode="eval").body

    module.VALUES = VALUES
    for name, function in list(vars(module).items()):
        if isinstance(function, FunctionType) and function.__module__ == module.__name__:
            tree = Lookup().visit(ast.parse(inspect.getsource(function)))
            tree.body[0].decorator_list = []
            rewritten = {}
            exec(compile(tree, module.__file__, "exec"), vars(module), rewritten)
            function.__code__ = rewritten[name].__code__


def flights():
    """Flaws that are declared, flaws that are not, and five flights on emulated devices."""
    yield from map(drawn, range(30))
    for settings in map(drawn, range(30)):
        for flaw in ("speed_lag", "hall", "dead_band"):
            settings["truth.wheel"][flaw] = settings["wheel"].pop(flaw)
        yield settings
    yield from (drawn(seed, device) for seed, device in enumerate(DEVICES) if device != "vesc-can")
    yield drawn(0, "simplefoc")


def flown(settings):
    """Returns whether it went wrong, and its highest current."""
    if "link" in settings["wheel"]:
        run, bench = fly_virtually(settings)
        currents = np.array(bench.true_currents)[:, 1]
    else:
        run = hil.simulate("slew", settings)
        currents = run["current"]
    share = np.abs(currents).max() / settings["wheel"]["max_current"]
    _, until = (command["at"] for command in settings["commands"][:2])
    held = run["wheel_speed"][(run["t"] > until - 0.3) & (run["t"] < until)]
    is_held = abs(held.mean() / settings["commands"][0]["speed"] - 1) < 0.01
    has_tripped = any(event["kind"] == "trip" for event in run.summary["events"])
    return has_tripped or share > 1.15 or not is_held, share


def sweep():
    wrong, shares = zip(*map(flown, flights()))
    return f"{sum(wrong):2} of {len(wrong)} wrong, {max(shares):4.0%}"


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Cannot cache")
    for module in MODULES:
        read_constants_from_values(module)
    print(f"{'As they are':40} {sweep()}", flush=True)
    for index, (module, name) in enumerate(NAMES):
        if "".join(sys.argv[1:2]) in (label := f"{module.__name__.rpartition('.')[2]}.{name}"):
            results = []
            for factor in (0.5, 2):
                VALUES[index] = factor * getattr(module, name)
                results.append(sweep())
            VALUES[index] = getattr(module, name)
            print(f"{label:40} halved: {results[0]}   doubled: {results[1]}", flush=True)

"""pyproject.toml declares what the code imports, and nothing else."""

import ast
import re
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions

from tests.support import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text())
PROJECT = SETTINGS["project"]
PACKAGES = SETTINGS["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
# What is used with no import statement.
LOADED_BY_NAME = {
    "plotly",  # its script is read from its package
    "websockets",  # by uvicorn, for the console's stream
}
LOADED_BY_TESTS = {"odrive-can", "pytest-timeout", "pytest-xdist"}  # a DBC file, and two plugins


def normal(name):
    return re.sub(r"[-_.]+", "-", name).lower()


def declared(requirements):
    """Returns the names of the distributions. `dask[distributed]` stands for the one in its brackets."""
    return {normal(re.findall(r"[\w.-]+", each.partition(">=")[0])[-1]) for each in requirements}


@cache
def providers():
    return packages_distributions()


def imported(*folders):
    """Returns the distributions that the folders' files import."""
    modules = set()
    for file in (file for folder in folders for file in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module.partition(".")[0])
    others = modules - sys.stdlib_module_names - {path.name for path in ROOT.iterdir()}
    return {normal(providers().get(module, [module])[0]) for module in others}


def test_the_packages_import_what_is_declared():
    extras = PROJECT["optional-dependencies"]
    needed = declared(PROJECT["dependencies"] + extras["dask"] + extras["pandas"])
    assert imported(*PACKAGES) == needed - LOADED_BY_NAME


def test_so_do_the_tests():
    extra = declared(PROJECT["optional-dependencies"]["test"])
    assert imported("tests", "mutation") - declared(PROJECT["dependencies"]) == extra - LOADED_BY_TESTS


def test_every_dependency_has_a_lower_bound_for_make_lowest_to_pin():
    assert [each for each in PROJECT["dependencies"] if ">=" not in each] == []

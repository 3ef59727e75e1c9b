"""The `fly` fixture, and options that point the same tests at the plant, an emulator or a real rig.

pytest loads this in every project where wheelbench is installed, and that project may have a `hil` of its own.
So it imports the rest of wheelbench only when `fly` is used.
"""

import runpy
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from hil.api import Run
    from pytest_wheelbench.runs import Flights

WARNING_PROPERTY = "wheelbench_warning"
_FLIGHTS: "pytest.StashKey[Flights]" = pytest.StashKey()
_SHADOWING = Path(__file__).parent.parent / "hil/system/shadowing.py"


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("wheelbench").addoption
    add("--wheelbench-rig", metavar="FILE", type=Path, help="A rig file, on top of every scenario.")
    add("--wheelbench-link", metavar="LINK", help="Sets wheel.link, such as emulated:serial.")
    add("--wheelbench-driver", metavar="NAME", help="Sets wheel.driver.")
    add("--wheelbench-set", metavar="KEY=VALUE", action="append", default=[], help="One key, on top of all.")
    add("--wheelbench-arm", action="store_true", help="Let a real wheel move.")
    add("--wheelbench-strict", action="store_true", help="A warning fails the run.")
    add("--wheelbench-out", metavar="DIR", type=Path, help="Keep each flight's recording and report there.")
    add("--wheelbench-update", action="store_true", help="Write anew each recording that `against` names.")


def pytest_terminal_summary(terminalreporter: Any) -> None:
    """Warnings travel in the tests' reports, which also brings them from xdist's workers and into JUnit."""
    lines = [
        f"{report.nodeid}: {text}"
        for reports in terminalreporter.stats.values()
        for report in reports
        if getattr(report, "when", "") == "teardown"  # the last, so it has those of a fixture's flights too
        for name, text in report.user_properties
        if name == WARNING_PROPERTY
    ]
    if lines:
        terminalreporter.section("wheelbench warnings", yellow=True)
        terminalreporter.line("\n".join(lines))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Names the recordings of a test that fails, whatever it failed on."""
    report = yield
    flights = item.stash.get(_FLIGHTS, None)
    add_section = getattr(report.longrepr, "addsection", None)
    if flights and report.failed and add_section and (lines := [*flights.recordings()]):
        add_section("wheelbench", "\n".join(lines))
    return report


@pytest.fixture
def fly(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> "Iterator[Callable[..., Run]]":
    """Flies like hil.simulate, on whatever the options name. The test fails if the run does, unless check=False."""
    if problem := runpy.run_path(str(_SHADOWING))["problem"]():
        pytest.fail(problem, pytrace=False)
    from pytest_wheelbench.runs import Flights

    request.node.stash[_FLIGHTS] = flights = Flights(request, tmp_path_factory)
    yield flights
    del request.node.stash[_FLIGHTS]  # pytest keeps every test to its end

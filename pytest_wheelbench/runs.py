"""What the `fly` fixture does when a test calls it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pytest

from hil.api import Run, fly_in_memory
from hil.flight.clock import clock_for
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.judge.verdict import CHECK_IT
from hil.recording.reader import Recording
from hil.rig.hardware import warn_a_program
from hil.scenario import layers, loading
from hil.scenario.layers import Layer
from hil.scenario.schema import Scenario
from hil.system import outputs
from hil.system.errors import DeviceError, InputError
from pytest_wheelbench import WARNING_PROPERTY


def fly(
    request: pytest.FixtureRequest,
    scenario: str | Path | Mapping[str, Any] = "slew",
    settings: Mapping[str, Any] | None = None,
    *,
    check: bool = True,
) -> Run:
    __tracebackhide__ = True
    config = request.config
    option = request.config.option
    here = config.invocation_params.dir  # a test may have changed folder
    if isinstance(scenario, str | Path) and (beside := request.path.parent / scenario).is_file():
        scenario = beside
    rig = option.wheelbench_rig and here / option.wheelbench_rig
    stacked = loading.stack(scenario, rig, (settings or {}).items(), "settings")
    stacked += layers.from_set_options(option.wheelbench_set, "pytest's options")
    flags = {name: getattr(option, f"wheelbench_{name}") for name in ("driver", "link", "strict", "arm")}
    stacked += layers.from_options("--wheelbench-", **flags)
    _check_real(stacked, config)
    loaded = loading.load(stacked)
    try:
        if option.wheelbench_out:
            run = _recorded(loaded, here / option.wheelbench_out, request.node.name)
        else:
            run = fly_in_memory(loaded, option.wheelbench_arm)
    except DeviceError as error:
        pytest.exit(str(error), DeviceError.exit_status)
    for warning in run.summary["warnings"]:
        request.node.user_properties.append((WARNING_PROPERTY, f"{warning['kind']}: {warning['message']}"))
    if check and not run.summary["passed"]:
        pytest.fail("\n".join(run.summary["failures"] + [CHECK_IT] * (CHECK_IT in run.summary["notes"])))
    return run


def _check_real(stacked: list[Layer], config: pytest.Config) -> None:
    unattended = [layers.from_setting("", name, []) for name in ("faults", "commands")]
    if loading.load(stacked + unattended, to_drive=False).rig_kind != "real":
        return
    if not config.option.wheelbench_arm:
        pytest.exit("this would move real hardware: add --wheelbench-arm", InputError.exit_status)
    if hasattr(config, "workerinput"):
        pytest.fail("a real rig serves one test at a time: leave out -n")
    table = layers.merge(stacked)
    if table.get("faults") or any(command.get("do") == "reset" for command in table.get("commands", ())):
        pytest.skip("a real rig takes no injected fault and no timed reset")


def _recorded(scenario: Scenario, parent: Path, name: str) -> Run:
    flight = Flight(scenario, clock_for(scenario))
    warn_a_program(scenario)
    summary, folder = fly_recorded(flight, outputs.make_folder(None, name, parent))
    flight.pass_on_signal()
    rows = (recording := Recording(folder)).rows()
    return Run(scenario.columns, rows, recording.summary if recording.damage else summary)

"""A campaign's summary: its failures, the keys that cause them, and the JUnit file."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from hil.scenario.schema import Scenario
from hil.system import outputs
from hil.system.aliases import Json

_SIGNIFICANCE = 0.01


def summarised(scenario: Scenario, results: Sequence[Json], command: Sequence[str]) -> Json:
    """Returns the campaign's summary. `command` flies the scenario with nothing varied."""
    failures = [_failure(result, command) for result in results if result["failures"]]
    warnings = [
        {"run": result["run"], **warning, "command": _repeating(result, command)}
        for result in results
        for warning in result["warnings"]
    ]
    return {
        "name": scenario.name,
        "runs": len(results),
        "passed": len(results) - len(failures),
        "influences": _influences(scenario, results),
        "failures": failures,
        "warnings": warnings,
    }


def _repeating(result: Json, command: Sequence[str]) -> str:
    flags = [part for key, value in result["settings"].items() for part in ("--set", f"{key}={value}")]
    return shlex.join([*command, *flags])


def _failure(result: Json, command: Sequence[str]) -> Json:
    return {name: result[name] for name in ("run", "settings", "failures")} | {
        "command": _repeating(result, command)
    }


def warning_lines(summary: Json) -> list[str]:
    """Returns a line for each kind of warning, with its first run as the example."""
    lines = []
    for kind in dict.fromkeys(warning["kind"] for warning in summary["warnings"]):
        alike = [warning for warning in summary["warnings"] if warning["kind"] == kind]
        count = len({warning["run"] for warning in alike})
        lines.append(
            f"{kind}, in {count} of {summary['runs']} runs. Run {alike[0]['run']}: {alike[0]['message']}"
        )
    return lines


def _influences(scenario: Scenario, results: Sequence[Json]) -> list[Json]:
    """Returns the varied keys, ranked by Kolmogorov–Smirnov distance, which also detects failures at both ends of a
    range.
    """
    failed = np.array([bool(result["failures"]) for result in results])
    if failed.all() or not failed.any():
        return []
    from scipy.stats import ks_2samp

    found = []
    for variation, values in zip(scenario.vary, np.array([result["values"] for result in results]).T):
        test = ks_2samp(values[failed], values[~failed])
        found.append(
            {
                "key": variation.key,
                "separation": float(test.statistic),
                "significant": bool(test.pvalue * len(scenario.vary) < _SIGNIFICANCE),
                "failing": [float(values[failed].min()), float(values[failed].max())],
                "passing": [float(values[~failed].min()), float(values[~failed].max())],
            }
        )
    return sorted(found, key=lambda influence: -influence["separation"])


def influence_table(summary: Json) -> list[list[str]]:
    rows = [
        [
            influence["key"],
            f"{influence['separation']:.2f}",
            "yes" if influence["significant"] else "could be chance",
            *("{:.4g} to {:.4g}".format(*influence[side]) for side in ("failing", "passing")),
        ]
        for influence in summary["influences"]
    ]
    return rows and [
        ["Key", "Separation, 0 to 1", "Drives failures", "Failed with, SI", "Passed with, SI"],
        *rows,
    ]


def write_junit(summary: Json, path: Path) -> None:
    counts = {"tests": str(summary["runs"]), "failures": str(len(summary["failures"])), "errors": "0"}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=summary["name"])
    failures = {failure["run"]: failure for failure in summary["failures"]}
    warned: dict[int, str] = defaultdict(str)
    for warning in summary["warnings"]:
        warned[warning["run"]] += f"Warning ({warning['kind']}): {warning['message']}\n"
    for number in range(1, summary["runs"] + 1):
        case = ElementTree.SubElement(suite, "testcase", classname=summary["name"], name=f"run {number}")
        if failure := failures.get(number):
            ElementTree.SubElement(case, "failure", message="; ".join(failure["failures"])).text = failure[
                "command"
            ]
        if number in warned:
            ElementTree.SubElement(case, "system-out").text = warned[number]
    ElementTree.indent(root)
    with outputs.replacing(path, "<?xml") as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n')

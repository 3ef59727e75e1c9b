"""A campaign's summary: its failures, the keys that cause them, and the JUnit file."""

import os
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

import numpy as np

from firmware_iface.common.aliases import Array
from firmware_iface.common.wording import from_json
from hil.scenario.reference import toml_value
from hil.scenario.schema import Scenario
from hil.scenario.variations import Spread, distributions
from hil.system import outputs
from hil.system.aliases import Json
from hil.system.text import one_line, printable
from hil.tools.campaign.columns import Columns
from hil.tools.campaign.statistics import Statistics, least_pass_rate, statistics_of
from hil.tools.campaign.trial import why_it_failed

_SIGNIFICANCE = 0.01


class Findings:
    """It keeps no failure or warning, as every run may have some, but reads them again when they are asked for."""

    def __init__(
        self,
        scenario: Scenario,
        results: Mapping[int, Json],
        columns: Columns,
        command: Sequence[str],
        wanted_rate: float = 1.0,
    ) -> None:
        """Sums up the results, which are in order from run 1. `command` flies the scenario with nothing varied."""
        self.name = scenario.name
        self._by_run = results
        self.results = results.values()
        self.columns = columns
        self._command = command
        self.runs = len(results)
        self.failed = int(columns.failed.sum())
        self.passed = self.runs - self.failed
        self.wanted_rate = wanted_rate
        self.has_passed = self.passed / self.runs >= wanted_rate
        self.least_rate = least_pass_rate(self.passed, self.runs)
        self.statistics = [statistics_of(*each, columns) for each in enumerate(scenario.expect)]
        self.spreads = {each.key: spread for each, spread in zip(scenario.vary, distributions(scenario))}
        self.influences = _influences(self.spreads, columns)
        self.warning_count = 0
        self._warned: Counter[str] = Counter()  # runs, by the kind of warning
        self._examples: dict[str, str] = {}
        for result in self.results:
            self.warning_count += len(result["warnings"])
            self._warned.update({warning["kind"] for warning in result["warnings"]})
            for warning in result["warnings"]:
                self._examples.setdefault(warning["kind"], f"Run {result['run']}: " + from_json(warning))

    def summary(self) -> Json:
        """Returns what `--json` prints. Its failures and warnings are iterators."""
        return {
            "name": self.name,
            "runs": self.runs,
            "passed": self.passed,
            "pass_rate": self.passed / self.runs,
            "pass_rate_bound": self.least_rate,
            "statistics": [self._as_json(each) for each in self.statistics if not each.expectation.event],
            "influences": self.influences,
            "failures": (
                {name: result[name] for name in ("run", "settings", "failures")}
                | {"command": self.repeating(result)}
                for result in self._failed_results()
            ),
            "warnings": (
                {"run": result["run"], **warning, "command": self.repeating(result)}
                for result in self.results
                for warning in result["warnings"]
            ),
        }

    def _as_json(self, found: Statistics) -> Json:
        names = ("met", "unchecked", "p50", "p95", "worst", "margin", "worst_run")
        figures = {name: getattr(found, name) for name in names}
        named = {"name": found.expectation.name, "expect": str(found.expectation)}
        return named | figures | {"command": self.repeating_worst(found)}

    def repeating_worst(self, found: Statistics) -> str:
        """Returns the command that flies an expectation's worst run again."""
        return self.repeating(self._by_run[found.worst_run])

    def _failed_results(self) -> Iterator[Json]:
        return (result for result in (self.results if self.failed else ()) if result["failures"])

    def failures(self) -> Iterator[tuple[int, str, str]]:
        """Yields the number of each run that failed, why it did, and the command that flies it again."""
        for result in self._failed_results():
            yield result["run"], why_it_failed(result), self.repeating(result)

    def repeating(self, result: Json) -> str:
        """Returns the command that flies one run again."""
        texts = {
            key: each if isinstance(each, str) else toml_value(each)
            for key, each in result["settings"].items()
        }
        flags = [part for key, text in texts.items() for part in ("--set", f"{key}={text}")]
        return " ".join(map(_quoted, [*self._command, *flags]))

    def warning_lines(self) -> list[str]:
        """Returns a line for each kind of warning, with its first run as the example."""
        return [
            f"{kind}, in {self._warned[kind]} of {self.runs} runs. " + example
            for kind, example in self._examples.items()
        ]


def _quoted(word: str) -> str:
    """Returns a word for a POSIX shell. One that cannot be shown as it is has its bytes in octal."""
    if one_line(word) == word:
        return shlex.quote(word)
    plain = set(range(ord(" "), ord("~") + 1)) - set(b"'\\")
    return "$'" + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in os.fsencode(word)) + "'"


def _influences(spreads: Mapping[str, Spread], columns: Columns) -> list[Json]:
    """Returns the varied keys, ranked by Kolmogorov–Smirnov distance, which also detects failures at both ends of a
    range.
    """
    failed = columns.failed
    if failed.all() or not failed.any():
        return []
    from scipy.stats import ks_2samp

    found = []
    for index, (key, spread) in enumerate(spreads.items()):
        values = columns.values(index)
        test = ks_2samp(values[failed], values[~failed])
        found.append(
            {
                "key": key,
                "separation": float(test.statistic),
                "significant": bool(test.pvalue * len(spreads) < _SIGNIFICANCE),
                "failing": _extent(spread, values[failed]),
                "passing": _extent(spread, values[~failed]),
            }
        )
    return sorted(found, key=lambda influence: -influence["separation"])


def _extent(spread: Spread, drawn: Array) -> list[object]:
    """Returns the least and the most of some drawn values or, if they are not numbers, each of them once."""
    ends = (drawn.min(), drawn.max()) if spread.are_numbers else np.unique(drawn)
    return [spread.value_of(float(end)) for end in ends]


def write_junit(found: Findings, path: Path) -> None:
    counts = f'tests="{found.runs}" failures="{found.failed}" errors="0"'
    with outputs.replacing(path, "<?xml") as file:
        file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites {counts}>\n')
        file.write(f"  <testsuite {counts} name={quoteattr(printable(found.name))}>\n")
        file.writelines(f"    {printable(_test_case(found, result))}\n" for result in found.results)
        file.write("  </testsuite>\n</testsuites>\n")


def _test_case(found: Findings, result: Json) -> str:
    case = ElementTree.Element("testcase", classname=found.name, name=f"run {result['run']}")
    if result["failures"]:
        failure = ElementTree.SubElement(case, "failure", message="; ".join(result["failures"]))
        failure.text = found.repeating(result)
    if warnings := [f"Warning ({each['kind']}): {each['message']}\n" for each in result["warnings"]]:
        ElementTree.SubElement(case, "system-out").text = "".join(warnings)
    ElementTree.indent(case, level=2)
    return ElementTree.tostring(case, "unicode")

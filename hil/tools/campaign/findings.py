"""A campaign's summary: its failures, the keys that cause them, and the JUnit file."""

import os
import shlex
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from firmware_iface.common.wording import from_json
from hil.scenario.schema import Scenario
from hil.scenario.variations import distributions
from hil.system import outputs
from hil.system.aliases import Json
from hil.system.text import one_line, printable
from hil.tools.campaign.columns import Columns
from hil.tools.campaign.trial import why_it_failed

_SIGNIFICANCE = 0.01


class Findings:
    """It keeps no failure or warning, as every run may have some, but reads them again when they are asked for."""

    def __init__(
        self, scenario: Scenario, results: Collection[Json], columns: Columns, command: Sequence[str]
    ) -> None:
        """Sums up the results, which are in order. `command` flies the scenario with nothing varied."""
        self.name = scenario.name
        self.results = results
        self.columns = columns
        self._command = command
        self.runs = len(results)
        self.failed = int(columns.failed.sum())
        self.passed = self.runs - self.failed
        self.influences = _influences(scenario, columns)
        self.declarations = {
            each.key: spread.key for each, spread in zip(scenario.vary, distributions(scenario))
        }
        self.warning_count = 0
        self._warned: Counter[str] = Counter()  # runs, by the kind of warning
        self._examples: dict[str, str] = {}
        for result in results:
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

    def _failed_results(self) -> Iterator[Json]:
        return (result for result in (self.results if self.failed else ()) if result["failures"])

    def failures(self) -> Iterator[tuple[int, str, str]]:
        """Yields the number of each run that failed, why it did, and the command that flies it again."""
        for result in self._failed_results():
            yield result["run"], why_it_failed(result), self.repeating(result)

    def repeating(self, result: Json) -> str:
        """Returns the command that flies one run again."""
        flags = [part for key, value in result["settings"].items() for part in ("--set", f"{key}={value}")]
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


def _influences(scenario: Scenario, columns: Columns) -> list[Json]:
    """Returns the varied keys, ranked by Kolmogorov–Smirnov distance, which also detects failures at both ends of a
    range.
    """
    failed = columns.failed
    if failed.all() or not failed.any():
        return []
    from scipy.stats import ks_2samp

    found = []
    for index, variation in enumerate(scenario.vary):
        values = columns.values(index)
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

"""`make mutate` breaks the guards one at a time, and lists each break that no test notices.

mutation/guards.toml names the guarded functions and their tests. The tests must first pass as they are. Then
each mutant makes one change, such as a condition made false, a clamp dropped or a call removed. A test that
fails or hangs has noticed it. All this happens in a temporary copy of the tree, with numba's compiler off.

The status is 1 if a mutant survives that is not listed, with a reason, as changing nothing, or if one so listed
is noticed. It is 2 if the list names code that no longer exists, or if a test fails without a mutant.
`make mutate ONLY=arming` runs one group, and `ONLY=signals.py` one file. It is run by hand, not in CI.
"""

import argparse
import ast
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from mutation import guards
from mutation.guards import Guard, Mutant, SetupError
from mutation.sandbox import Sandbox, load_libraries

# A test hangs if it takes this much longer than without a mutant. Generous, or a busy machine would hide survivors.
_HANG_FACTOR = 3
_HANG_MARGIN = 10.0  # s
_LONGEST_TEST = 600.0  # s
_FINDINGS = ("survived", "wrongly listed as equivalent")


def _timeouts(sandbox: Sandbox, guard: Guard, source: str) -> dict[str, float]:
    """Returns each test's timeout.

    Each must pass on the file as a mutant is written, without its comments and layout.
    """
    timeouts = {}
    with sandbox.rewritten(guard.file, ast.unparse(ast.parse(source))):
        for test in guard.tests:
            start = time.monotonic()
            if sandbox.status_of(test, _LONGEST_TEST) != 0:
                raise SetupError(f"{test} does not pass without a mutant:\n{sandbox.output}")
            timeouts[test] = _HANG_FACTOR * (time.monotonic() - start) + _HANG_MARGIN
    return timeouts


def _outcome(sandbox: Sandbox, guard: Guard, mutant: Mutant, timeouts: dict[str, float]) -> str:
    compile(mutant.source, guard.file, "exec")  # a faulty operator must not pass for a noticed mutant
    with sandbox.rewritten(guard.file, mutant.source):
        noticed = any(sandbox.status_of(test, timeouts[test]) != 0 for test in guard.tests)
    if mutant.name in guard.equivalent:
        return "wrongly listed as equivalent" if noticed else "equivalent"
    return "noticed" if noticed else "survived"


def _run(sandbox: Sandbox, chosen: list[Guard]) -> Counter[str]:
    sources = [(sandbox.tree / guard.file).read_text("utf-8") for guard in chosen]
    mutants = [guard.mutants(source) for guard, source in zip(chosen, sources)]
    load_libraries()
    print("Running the tests without a mutant", flush=True)
    all_timeouts = [_timeouts(sandbox, guard, source) for guard, source in zip(chosen, sources)]
    outcomes = Counter[str]()
    for guard, its_mutants, timeouts in zip(chosen, mutants, all_timeouts):
        print(f"{guard.group}: {guard.file}: {len(its_mutants)} mutants", flush=True)
        for mutant in its_mutants:
            outcome = _outcome(sandbox, guard, mutant, timeouts)
            outcomes[outcome] += 1
            if outcome in _FINDINGS:
                print(f"  {outcome}, line {mutant.line}: {mutant.name}", flush=True)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(
        "python -m mutation", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("only", nargs="*", help="a group, or part of a file's path")
    only = parser.parse_args().only
    root = Path.cwd()
    start = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the copy and its tests go too
    try:
        chosen = guards.read(root / "mutation" / "guards.toml", only)
        with tempfile.TemporaryDirectory(prefix="mutate-", ignore_cleanup_errors=True) as folder:
            outcomes = _run(Sandbox(root, Path(folder)), chosen)
    except (SetupError, FileNotFoundError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    counts = ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common())
    print(f"{outcomes.total()} mutants in {time.monotonic() - start:.0f} s: {counts}")
    return int(any(outcomes[finding] for finding in _FINDINGS))


if __name__ == "__main__":
    sys.exit(main())

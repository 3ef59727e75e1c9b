"""`make mutate` breaks the guards one at a time, and lists each break that no test notices.

The .toml files in mutation/ name the guarded code and its tests. The tests first run as they are, which shows
the lines that each reaches. Then each mutant makes one change, such as a condition made false, a number doubled,
a clamp dropped or a call removed. The tests that reach it run first, quickest first, and one that fails or hangs
has noticed it. All this happens in a temporary copy of the tree. numba's compiler is off, as a mutant takes most
of a minute to compile.

`--sample` draws mutants from the files that are listed as `sampled`, and gives the share that survived. To save
time it runs only the tests that reach the mutant, and leaves out slow ones, so that share errs on the high side.
`--survivors --compiled` then tries what is left against every listed test.

The status is 1 if a mutant survives that is not listed, with a reason, as changing nothing, or if one so listed
is noticed. It is 2 if a list names code that no longer exists, or if a test fails without a mutant.
`make mutate ONLY=arming` runs one group, and `ONLY=signals.py` one file. It is run by hand, not in CI.
"""

import argparse
import json
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from urllib.parse import quote_plus

from mutation import guards
from mutation.guards import Mutant, SetupError
from mutation.preloading import Preloaded
from mutation.sandbox import Sandbox, load_libraries
from mutation.trials import Test, first_to_fail, survey

_FINDINGS = ("survived", "wrongly listed as equivalent")


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m mutation", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("only", nargs="*", help="a group, or part of a file's path")
    add("--sample", type=int, metavar="N", help="draw this many mutants at random")
    add("--seed", type=int, default=0, help="of the sample")
    add("--slowest", type=float, default=4.0, metavar="S", help="the CPU time that a sample allows a test")
    add("--survivors", action="store_true", help="only the survivors of the last such run")
    add("--tests", action="append", metavar="PATH", help="use these tests, and not the listed ones")
    add("--compiled", action="store_true", help="leave the compiler on, and leave out no test")
    add("--list", action="store_true", help="check the lists and count the mutants, but run nothing")
    return parser.parse_args()


def _sound_tests(
    sandbox: Sandbox, mutants: list[Mutant], options: argparse.Namespace
) -> tuple[list[Test], Preloaded]:
    """Returns the tests that pass without a mutant, quickest first, and the modules that they use."""
    paths = options.tests or dict.fromkeys(path for mutant in mutants for path in mutant.guard.tests)
    is_thrifty = options.sample and not options.compiled
    load_libraries(options.compiled)
    print("Running the tests without a mutant", flush=True)
    files = {mutant.guard.file for mutant in mutants}
    tests, modules = survey(sandbox, paths, files, options.slowest if is_thrifty else 0.0)
    for test in tests:
        if test.outcome == "failed":
            if not options.sample:
                raise SetupError(f"{test.name} does not pass without a mutant:\n{sandbox.output}")
            print(f"{test.name} does not pass without a mutant, and is left out")
    print(f"{len(tests)} tests: {_listed(Counter(test.outcome for test in tests))}", flush=True)
    passed = [test for test in tests if test.outcome == "passed"]
    return sorted(passed, key=lambda test: test.duration), Preloaded(sandbox.tree, modules)


def _tests_for(mutant: Mutant, tests: list[Test], options: argparse.Namespace) -> list[Test]:
    listed = [test for test in tests if options.tests or test.is_among(mutant.guard.tests)]
    reaching = [test for test in listed if mutant.is_reached(test.lines[mutant.guard.file])]
    if options.sample and not (options.compiled and mutant.may_be_compiled):
        return reaching
    return reaching + [test for test in listed if test not in reaching]  # these may reach it unseen


def _outcomes(sandbox: Sandbox, mutants: list[Mutant], options: argparse.Namespace) -> Iterator[str]:
    tests, preloaded = _sound_tests(sandbox, mutants, options)
    noticed_in = Counter[tuple[str, str]]()  # by test and file
    for mutant in mutants:
        file = mutant.guard.file
        source = mutant.change.applied_to((sandbox.tree / file).read_text("utf-8"))
        code = compile(
            source, sandbox.tree / file, "exec"
        )  # a faulty operator must not pass for a noticed mutant
        chosen = sorted(_tests_for(mutant, tests, options), key=lambda test: not noticed_in[test.name, file])
        with sandbox.rewritten(file, source):
            swaps = preloaded.can_swap(mutant)
            failed = first_to_fail(sandbox, chosen, partial(preloaded.swap, mutant, code)) if swaps else None
            if not (failed or (swaps and options.sample)):  # a swap misses what a function does on import
                failed = first_to_fail(sandbox, chosen, preloaded.forget)
        if failed:
            noticed_in[failed.name, file] += 1
        if mutant.name in mutant.guard.equivalent:
            yield "wrongly listed as equivalent" if failed else "equivalent"
        else:
            yield "noticed" if failed else "survived"


def _run(sandbox: Sandbox, root: Path, options: argparse.Namespace) -> int:
    start = time.monotonic()
    chosen = guards.read(sandbox.tree, options.only, bool(options.sample))
    mutants = [
        each for guard in chosen for each in guard.mutants((sandbox.tree / guard.file).read_text("utf-8"))
    ]
    print(f"{len(mutants)} mutants can be made of {len({guard.file for guard in chosen})} files", flush=True)
    if options.list:
        return 0
    total = min(options.sample or len(mutants), len(mutants))
    kept = (
        root
        / ".mutation_cache"
        / quote_plus(f"{' '.join(options.only)} {options.sample} {options.seed}.json")
    )
    if options.survivors:
        mutants = _survivors(kept, mutants)
    elif options.sample:
        drawn = random.Random(options.seed).sample(range(len(mutants)), total)
        mutants = [mutants[index] for index in sorted(drawn)]

    outcomes = Counter[str]()
    survivors = []
    for number, (mutant, outcome) in enumerate(zip(mutants, _outcomes(sandbox, mutants, options)), 1):
        outcomes[outcome] += 1
        if outcome in _FINDINGS:
            survivors.append([mutant.guard.file, mutant.name])
            print(f"  {outcome}, {mutant.guard.file}:{mutant.change.node.lineno}: {mutant.name}", flush=True)
        if number % 25 == 0:
            print(f"{number} of {len(mutants)} are done", flush=True)
    kept.parent.mkdir(exist_ok=True)
    kept.write_text(json.dumps(survivors, indent=1), "utf-8")
    print(f"{outcomes.total()} mutants in {time.monotonic() - start:.0f} s: {_listed(outcomes)}")
    if options.sample:
        print(f"{outcomes['survived']} of the sample of {total} survived: {outcomes['survived'] / total:.1%}")
    return int(bool(survivors))


def _survivors(kept: Path, mutants: list[Mutant]) -> list[Mutant]:
    if not kept.exists():
        raise SetupError("there are no survivors to try again, as no run with these arguments has finished")
    named = {(mutant.guard.file, mutant.name): mutant for mutant in mutants}
    found = []
    for file, name in json.loads(kept.read_text("utf-8")):
        if (file, name) in named:
            found.append(named[file, name])
        else:
            print(f"  no longer in the code, {file}: {name}")
    return found


def _listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())


def main() -> int:
    options = _options()
    root = Path.cwd()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the copy and its tests go too
    try:
        with tempfile.TemporaryDirectory(prefix="mutate-", ignore_cleanup_errors=True) as folder:
            return _run(Sandbox(root, Path(folder).resolve()), root, options)
    except (SetupError, FileNotFoundError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())

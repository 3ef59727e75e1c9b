import shlex
import tracemalloc
from tempfile import TemporaryFile
from xml.etree import ElementTree

import numpy as np
import pytest

import hil
from hil.scenario import variations
from hil.tools.campaign.columns import Columns
from hil.tools.campaign.findings import Findings, write_junit
from hil.tools.campaign.journal import Journal
from hil.tools.campaign.trial import Trials
from tests.support import children_of, has_ended, json_of, scenario, start, wait_for

TIGHT = [
    "campaign",
    "monte-carlo",
    "--set=duration=16",
    "--set=expect.1.after=13",
    "--set=controller.rate=20",
    "--set=expect.1.name=REQ-1",
    "--runs=60",
    "--json",
]


IN_A_PROCESS = {"timeout": 100}  # this one has too many threads to fork


def test_results_do_not_depend_on_the_workers_or_an_interruption_and_a_failure_repeats(cli, tmp_path):
    from distributed import LocalCluster

    alone = cli(*TIGHT, "--jobs=1", "--out=a", **IN_A_PROCESS)
    assert alone.returncode == 1

    process = start(*TIGHT, "--jobs=2", cwd=tmp_path)
    wait_for(lambda: any(path.read_text().count("\n") > 5 for path in tmp_path.glob("runs/*/runs.jsonl")))
    workers = children_of(process)
    process.kill()
    process.communicate()
    wait_for(lambda: all(map(has_ended, workers)))
    [journal] = tmp_path.glob("runs/*/runs.jsonl")
    journal.write_bytes(journal.read_bytes()[:-20])
    resumed = cli(*TIGHT, "--jobs=3", **IN_A_PROCESS)
    assert "done already" in resumed.stderr and resumed.stdout == alone.stdout

    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert cli(*TIGHT, "--scheduler", cluster.scheduler_address, **IN_A_PROCESS).stdout == alone.stdout

    found = json_of(alone)
    assert 0 < found["passed"] == 60 - len(found["failures"]) < 60
    assert found["influences"][0]["key"] == "initial.angle"
    failure = found["failures"][0]
    assert json_of(cli(*shlex.split(failure["command"])[1:], "--json"))["failures"] == failure["failures"]
    junit = ElementTree.parse(tmp_path / "a/junit.xml")
    failed = junit.findall(".//failure")
    assert (len(junit.findall(".//testcase")), len(failed)) == (60, len(found["failures"]))
    assert "REQ-1" in failed[0].attrib["message"] and "REQ-1" in (tmp_path / "a/report.html").read_text()


def test_draws_have_their_distribution_unit_and_range():
    vary = [
        {"key": "wheel.max_temperature", "normal": ["80 °C", "2 °C"]},
        {"key": "spacecraft.inertia[2]", "uniform": [30, 32]},
        {"key": "sensor.delay", "normal": [0, "1 ms"]},
    ]
    trials = Trials(scenario({"vary": vary, "spacecraft.inertia": [30, 30, 30]}))
    heat, inertia, delay = np.array([trials.drawn(number)[1] for number in range(400)]).T
    assert (heat.mean(), heat.std(), inertia.mean()) == pytest.approx((353.15, 2, 31), abs=0.25)
    assert delay.min() >= 0 and delay.mean() == pytest.approx(8e-4, rel=0.15)


def test_a_run_does_not_resolve_the_variations_again(monkeypatch):
    trials = Trials(scenario({"duration": 1, "vary": [{"key": "initial.angle", "uniform": [0.2, 0.3]}]}))
    monkeypatch.delattr(variations, "_declaration")
    result = trials.fly(1)
    assert result["envelopes"][0][0] == pytest.approx(result["values"][0], rel=1e-3)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"key": "wheel.inertai", "uniform": [1, 2]}, 'vary.1.key: .*did you mean "inertia"'),
        ({"key": "wheel.driver", "uniform": [1, 2]}, "not a number"),
        ({"key": "wheel.inertia", "uniform": [2, 1]}, "in that order"),
        ({"key": "wheel.inertia", "uniform": ["1 V", 2]}, "wrong dimension"),
        ({"key": "wheel.inertia", "normal": [1, -1]}, "must be from 0"),
        ({"key": "wheel.inertia"}, "is missing"),
        ({"key": "commands.1.at", "uniform": [1, 2]}, "no list there"),
    ],
)
def test_a_bad_variation_is_named(entry, message):
    with pytest.raises(hil.InputError, match=message):
        scenario({"vary": [entry]})


def test_summing_up_a_campaign_holds_no_run_in_memory(tmp_path):
    loaded = scenario({"duration": 0.1, "vary": [{"key": "initial.angle", "uniform": [0.2, 0.3]}]})
    warned = {"failures": ["x" * 2000], "warnings": [{"kind": "late", "message": "y" * 2000}]}
    result = Trials(loaded).fly(1) | warned

    def peak_bytes(runs):
        journal = Journal(loaded, tmp_path / str(runs), runs)
        tracemalloc.start()
        for number in reversed(range(1, runs + 1)):
            journal.add(result | {"run": number, "values": [number]})
        with TemporaryFile() as scratch:
            results = journal.results.values()
            found = Findings(loaded, journal.results, Columns(results, scratch), ["run"])
            assert found.columns.values(0).tolist() == [*range(1, runs + 1)]
        write_junit(found, journal.folder / "junit.xml")
        assert sum(1 for _ in found.summary()["warnings"]) == found.failed == runs
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(801) < 1.1 * peak_bytes(401)

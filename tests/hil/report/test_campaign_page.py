"""A campaign's page, made from results that the test sets."""

import math
from tempfile import TemporaryFile

import numpy as np
import pytest

from hil.report import campaign, campaign_requirements
from hil.tools.campaign.columns import Columns
from hil.tools.campaign.findings import Findings
from hil.tools.campaign.trial import BINS, Trials
from tests.hil.cli.test_cli import figures
from tests.hil.cli.test_units import radians_in
from tests.hil.report.test_pages import text_of
from tests.hil.report.test_sizing import panels
from tests.support import scenario

VARIED = {"duration": 12, "vary": [{"key": "initial.angle", "uniform": ["10 deg", "40 deg"]}]}


def result(run, settling_time, ended_at=None):
    """Its signals all have the size `run`, for as long as it flies."""
    bins = BINS if ended_at is None else round(ended_at * 10)
    return {
        "run": run,
        "settings": {},
        "values": [run / 100],
        "envelopes": [[run] * bins + [None] * (BINS - bins)] * 3,
        "outcomes": [],
        "failures": ["it crashed"] * (ended_at is not None),
        "warnings": [],
        "settling_time": settling_time,
        "ended_at": ended_at,
    }


def write(path, results, settings=VARIED):
    loaded = scenario(settings)
    with TemporaryFile() as scratch:
        campaign.write_campaign(
            loaded, Findings(loaded, dict(enumerate(results, 1)), Columns(results, scratch), ["run"]), path
        )
    return path


@pytest.mark.parametrize(
    ("times", "told"),
    [
        ([1, 2, 3, 10], "median 2.5 s, worst 10 s"),
        ([1, 2, 3, None, None], "median 3 s, worst never"),
        ([4, *[None] * 9], "median never, worst never"),
    ],
)
def test_a_run_that_never_settled_ranks_as_the_slowest(tmp_path, times, told):
    path = write(tmp_path / "a.html", [result(*each) for each in enumerate(times, 1)])
    assert told in text_of(path)
    drawn = panels(figures(path)["scatter-0"])["Settling"][1]
    assert drawn["passed"] == sorted(filter(None, times), reverse=True)
    assert drawn["passed, unsettled"] == [12] * times.count(None)


def test_a_run_that_ended_early_counts_as_the_worst_from_then_on(tmp_path):
    results = [result(run, 1) for run in range(1, 8)] + [result(run, None, 6) for run in (8, 9, 10)]
    path = write(tmp_path / "a.html", results)
    drawn = panels(figures(path)["envelopes"])
    error = drawn["Error"][1]
    assert [error[name][0] for name in ("median", "5% to 95%")] == pytest.approx(
        np.percentile(range(1, 11), [50, 95])
    )
    assert [error[name][-1] for name in ("median", "5% to 95%", "runs still flying")] == [5.5, None, 7]
    [count] = drawn["Ended early"][1].values()
    assert (count[0], count[-1]) == (0, 3) and "Ended early, or never flew</dt><dd>3" in text_of(path)


def test_a_thinned_scatter_keeps_the_slowest_run(tmp_path, monkeypatch):
    monkeypatch.setattr(campaign_requirements, "_MOST_POINTS", 4)
    path = write(tmp_path / "a.html", [result(run, run / 2) for run in range(1, 21)])
    drawn = panels(figures(path)["scatter-0"])["Settling"][1]["passed"]
    assert len(drawn) <= 4 and max(drawn) == 10


def test_a_run_that_crashes_or_cannot_fly_has_an_end_and_no_settling_time():
    falling = {"orbit": {"a": "6000 km", "e": 0.1, "true_anomaly": "-150 deg"}, "controller.rate": 1}
    at_rest = {"initial.angle": 0, "controller.bandwidth": 0.1, "duration": 2000}
    crashed = Trials(scenario(falling | at_rest)).fly(1)
    assert "hit the ground" in crashed["failures"][0]
    assert crashed["settling_time"] is None and 0 < crashed["ended_at"] < 2000
    impossible = scenario({"vary": [{"key": "unloading.end", "uniform": [2, 3]}]})
    assert Trials(impossible).fly(1)["ended_at"] == 0


def test_a_varied_bound_has_the_unit_of_its_signal():
    bound = {"expect": [{"signal": "angle_error", "within": 1}]}
    trials = Trials(scenario(bound | {"vary": [{"key": "expect.1.within", "uniform": ["2 deg", "2 deg"]}]}))
    assert trials.drawn(1)[1] == [pytest.approx(math.radians(2))]


def test_the_switch_converts_the_axes_the_table_the_failures_and_the_warnings(tmp_path, page):
    settings = VARIED | {"duration": 2, "expect": [{"result": "peaks.angle_error", "max": "25 deg"}]}
    trials = Trials(scenario(settings))
    results = [trials.fly(run) for run in range(1, 9)]
    least = min(each["values"][0] for each in results)
    page.goto(write(tmp_path / "a.html", results, settings).as_uri())
    for units, bound, factor in (
        ("degrees", "at most 25°", 180 / math.pi),
        ("si", "at most 0.436332 rad", 1),
    ):
        page.check(f"[value={units}]")
        page.wait_for_selector(f"body[data-drawn={units}]")
        shown = page.inner_text("main")
        assert bound in shown and f"{least * factor:.4g} to " in shown and "not_settled" in shown
        drawn = page.locator("#scatter-0").evaluate("plot => plot.data.flatMap(line => line.x)")
        assert min(drawn) == pytest.approx(least * factor)
        assert ("initial.angle, deg" in shown) == (not radians_in(shown)) == (units == "degrees")

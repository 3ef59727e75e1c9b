"""The table of requirements, and the plot that each row leads to."""

import numpy as np
import pytest

import hil
from hil.recording.reader import Recording
from hil.report.flight import write_report_beside
from tests.hil.cli.test_cli import figures
from tests.hil.report.test_pages import text_of
from tests.hil.report.test_screens import show

HOSTILE = "<img src=x onerror=alert(1)></script><b>%{y}"
SETTINGS = {
    "duration": 60,
    "wheel.max_current": 20,
    "commands": [{"phase": "slew"}, {"at": 30, "phase": HOSTILE}],
    "disturbance": {"amplitude": 0.01, "period": 7},
    "expect": [
        {"name": HOSTILE, "index": "rpe", "window": 1, "max": "1 arcsec", "phase": HOSTILE},
        {"signal": "angle_error", "within": "1 deg", "after": 20},
        {"name": "wheel", "result": "used.torque", "max": 1.5},
        {"name": "time", "result": "settling_time", "max": 20},
        {"name": "calm", "event": "trip", "never": True},
        {"name": "known", "index": "ake", "max": 1e-3},
    ],
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    run = hil.simulate("slew", SETTINGS | {"record.rate": 1 / 60})
    return run.summary, write_report_beside(Recording(run.save(tmp_path_factory.mktemp("run"))))


def test_each_plot_has_every_ticks_worst_and_the_bound_though_the_rows_are_thinned(written):
    summary, path = written
    plots = figures(path)
    for number, bound in ((1, np.radians(1 / 3600)), (2, np.radians(1)), (3, 1.5)):
        outcome, plot = summary["expectations"][number - 1], plots[f"plot-1-{number}"]
        history, worst = plot["data"]
        assert (worst["x"], worst["y"]) == ([outcome["worst_at"]], [outcome["value"]])
        assert np.abs(history["y"]).max() == pytest.approx(abs(outcome["value"])) and len(history["x"]) > 200
        assert any(shape.get("y0") == pytest.approx(bound) for shape in plot["layout"]["shapes"])
    assert plots["plot-1-4"]["data"][0]["y"] == [summary["settling_time"]]
    bands = [shape["path"] for shape in plots["history"]["layout"]["shapes"] if shape["type"] == "path"]
    assert [band.partition(",")[0] for band in bands] == ["M0.0000", "M30.0000"]


def test_the_table_comes_first_leads_to_the_plots_and_keeps_names_as_text(written, page):
    summary, path = written
    assert text_of(path).index('class="requirements"') < text_of(path).index('id="history"')
    show(page, path.as_uri())
    rows = [
        row.locator("td").all_inner_texts() for row in page.locator(".requirements:visible tbody tr").all()
    ]
    value = np.degrees(summary["expectations"][0]["value"]) * 3600
    assert (
        rows[0][0] == HOSTILE
        and rows[0][2] == f"{value:.4g} arcsec"
        and rows[0][3].startswith(f"{1 - value:.3g}")
    )
    assert [row[-1] for row in rows] == ["✗ not met", *["✓ met"] * 4, "✗ no value"]
    assert "no estimate" in rows[5][2] and rows[1][0] == "expect.2"
    page.click(".requirements:visible a:text('wheel')")
    assert page.locator(":target h3").inner_text() == "✓ wheel" and page.locator(":target svg").count()
    assert page.locator("img").count() == 0
    assert HOSTILE in [text.replace("\u200b", "") for text in page.locator(".legendtext").all_text_contents()]


def test_a_recording_that_lost_its_summary_passes_no_index(tmp_path):
    path = hil.simulate("slew", SETTINGS).save(tmp_path)
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.index(b"wheelbench.traces") - 20])
    recording = Recording(path)
    assert "lost its summary" in recording.summary["expectations"][0]["detail"]
    assert list(recording.summary["phases"]) == ["slew", HOSTILE]
    assert "plot-1-2" in figures(write_report_beside(recording))

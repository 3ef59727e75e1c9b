import json
import os
import pty
import re
import subprocess
import sys
from contextlib import suppress

from tests.support import COMMAND, json_of, start


def figures(path):
    return json.loads(re.search(r'<script id="figures"[^>]*>(.*?)</script>', path.read_text(), re.DOTALL)[1])


def test_a_plain_run_prints_a_summary_and_never_reuses_a_folder(cli, tmp_path):
    results = [cli("run"), cli("run")]
    assert [result.returncode for result in results] == [0, 0]
    assert "PASSED" in results[0].stdout and "14.06 s" in results[0].stdout
    assert len(list(tmp_path.glob("runs/*/run.mcap"))) == len(list(tmp_path.glob("runs/*/report.html"))) == 2


def test_exit_status_tells_failure_from_bad_input(cli, tmp_path):
    bad = cli("run", "--set", "controller.kk1=1", "--json")
    assert (bad.returncode, list(tmp_path.iterdir())) == (2, [])
    assert 'did you mean "k1"' in bad.stderr and not json_of(bad)["passed"]
    failed = cli("run", "--set", 'expect=[{signal="rate", within=0.1}]')
    assert failed.returncode == 1 and "rate within ±0.1 rad/s: worst -0.1279" in failed.stdout


def test_a_printed_scenario_runs_beside_a_users_own_modules(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("scenarios", "paper-slew").stdout)
    (tmp_path / "controller.py").write_text("raise SystemExit")
    assert json_of(cli("run", "mine.toml", "--json"))["settling_time"] == 38.11
    assert "paper-spin" in cli("scenarios").stdout


def test_reports_overlay_runs_load_nothing_and_keep_markup_as_text(cli, tmp_path):
    name = "</script><img src=x onerror=alert(1)>"
    cli("run", "--out", "a", "--set", f"name={name}", "--set", "duration=5")
    cli("run", "--out", "b", "--set", "controller.k1=50", "--set", "duration=5")
    assert cli("report", "a", "b", "--out", "both.html").returncode == 0
    page = (tmp_path / "both.html").read_text()
    assert "<img src=x" not in page and "&lt;img src=x" in page
    assert not re.search(r"<(script|link)[^>]*(src|href)=\"(?!data:)", page)
    traces = figures(tmp_path / "both.html")["history"]["data"]
    assert [round(trace["y"][0]) for trace in traces if trace["yaxis"] == "y4"] == [50, 25]
    assert not any("<" in trace["name"] for trace in traces)


def test_a_terminal_gets_a_progress_bar_and_realtime_takes_its_time(tmp_path):
    screen, terminal = pty.openpty()
    process = start("run", "--realtime", "--set", "duration=2", "--json", cwd=tmp_path, stderr=terminal)
    os.close(terminal)
    summary, shown = json.loads(process.communicate()[0]), b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
        while data := file.read(4096):
            shown += data
    assert b"of 2 s" in shown
    assert summary["ticks"] + summary["timing"]["missed"] == 201


def test_help_and_version_import_nothing_heavy(cli):
    code = "import sys, hil.cli; print({'numpy', 'numba', 'pint', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert re.fullmatch(r"wheelbench \d+\.\d+\.\d+(\.dev\d+)?\n", cli("--version").stdout)


def test_memory_does_not_grow_with_the_length_of_a_run(tmp_path):
    def peak(duration):
        process = subprocess.Popen([*COMMAND, "run", "--set", f"duration={duration}"], cwd=tmp_path)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return usage.ru_maxrss

    peak(1)  # so that compiling does not count towards the short run
    assert peak(1500) < 1.25 * peak(150)

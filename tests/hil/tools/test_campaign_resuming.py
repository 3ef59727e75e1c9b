"""Which earlier runs a campaign may count. The runs are flown in this process, as a worker flies them."""

import sys

import pytest

from hil.system import inputs
from hil.system.errors import OutputError
from hil.tools.campaign import journal
from hil.tools.campaign.journal import JUNIT, PAGE, Journal
from hil.tools.campaign.trial import Trials
from tests.support import scenario

FILES = {
    "mine.toml": 'duration = 0.1\ninitial.angle = 0.1\ncontroller.law = "law:P"',
    "law.py": """
import pathlib
from parts import eager
HERE = pathlib.Path(__file__).parent
class P:
    def step(self, error, *_):
        import lazy
        with open(HERE / "log.txt", "a") as log:
            log.write("step")
        (HERE / "log.txt").read_text()
        try:
            (HERE / "optional.txt").read_text()
        except OSError:
            pass
        return eager.K * lazy.K * float((HERE / "gain.txt").read_text()) * error[2]
""",
    "parts/eager.py": "K = 1",
    "lazy.py": "K = 2",
    "gain.txt": "3",
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    (tmp_path / "parts").mkdir()
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    return scenario(name=tmp_path / "mine.toml")


def fly(loaded, out, runs, planned=None):
    trials = Trials(loaded)
    trials.check(loaded)
    kept = Journal(loaded, out, planned or runs)
    for number in range(len(kept.results) + 1, runs + 1):
        kept.add(trials.fly(number))
    return kept


@pytest.mark.parametrize("name", ["law.py", "parts/eager.py", "lazy.py", "gain.txt", "optional.txt"])
def test_runs_of_code_or_data_that_has_changed_are_not_counted(project, tmp_path, name):
    first = fly(project, None, 2, planned=3)
    first.check_unchanged()
    (tmp_path / "notes.py").write_text("# nothing reads this")
    assert [*Journal(project, None, 3).results] == [1, 2]
    with (tmp_path / name).open("a") as file:
        file.write("\n")
    with pytest.raises(OutputError, match=f"flown before .*{name} changed"):
        Journal(project, first.folder, 3)
    with pytest.raises(OutputError, match=f"{name} changed while"):
        first.check_unchanged()
    afresh = Journal(project, None, 3)
    assert afresh.results == {} and afresh.folder != first.folder


def test_a_worker_that_outlives_a_campaign_watches_the_next_one_too(project, tmp_path):
    fly(project, tmp_path / "a", 1)
    second = fly(project, tmp_path / "b", 1)
    (tmp_path / "lazy.py").write_text("K = 0.0")
    with pytest.raises(OutputError, match=r"lazy\.py"):
        second.check_unchanged()


@pytest.mark.parametrize(("module", "name"), [(journal, "version"), (inputs, "own_digest")])
def test_nor_are_runs_of_another_wheelbench(tmp_path, monkeypatch, module, name):
    Journal(scenario(), tmp_path, 1)
    monkeypatch.setattr(module, name, lambda: "other")
    with pytest.raises(OutputError, match="another version of wheelbench"):
        Journal(scenario(), tmp_path, 1)


def test_the_report_covers_every_run_of_its_folder_or_is_not_there(tmp_path):
    loaded = scenario({"duration": 0.1})
    fly(loaded, tmp_path, 3)
    for name in (JUNIT, PAGE):
        (tmp_path / name).write_text("of three runs")
    with pytest.raises(OutputError, match="holds 3 runs"):
        Journal(loaded, tmp_path, 2)
    Journal(loaded, tmp_path, 3)
    assert (tmp_path / JUNIT).exists() and (tmp_path / PAGE).exists()
    Journal(loaded, tmp_path, 4)  # an extension, which may now be interrupted
    assert [path.name for path in tmp_path.iterdir()] == ["runs.jsonl"]


def test_nor_are_runs_with_other_settings(tmp_path):
    Journal(scenario(), tmp_path, 1)
    with pytest.raises(OutputError, match="other settings"):
        Journal(scenario({"seed": 1}), tmp_path, 1)

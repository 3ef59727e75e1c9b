import difflib
import tomllib
from unittest import mock

import numpy as np
import pytest

from hil import InputError
from hil.scenario import layers, loading
from hil.scenario.spelling import closest
from tests.support import scenario

DEEP = "a." * 40_000 + "a"


@pytest.mark.parametrize(
    "text",
    [
        f"{DEEP} = 1",
        f"[{DEEP}]",
        f"[[{DEEP}]]",
        f"x = {{{DEEP} = 1}}",
        '"a" . ' * 20_000 + "a = 1",
        "'#'." * 20_000 + "a = 1",
        f'x = ["""\n"""", {{{DEEP} = 1}}]',
        f"x = ['\\', {{{DEEP} = 1}}]",
        "x = " + "[" * 20 + "]" * 20,
    ],
    ids=range(9),
)
def test_a_file_that_is_too_deep_is_refused(tmp_path, text):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=r"a\.toml: .*limit is 16 levels"):
        layers.from_file(tmp_path / "a.toml")


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_dots_in_text_comments_and_numbers_are_no_keys(tmp_path, quotes):
    text = f"# it's {DEEP}\ndescription = {quotes}{DEEP}{quotes}\nx = {[1.5] * 50}"
    (tmp_path / "a.toml").write_text(text)
    assert layers.from_file(tmp_path / "a.toml").table == tomllib.loads(text)


@pytest.mark.parametrize(
    "setting",
    [
        f"{DEEP}=1",
        f"wheel={{{DEEP}=1}}",
        f"seed=1\n{DEEP}=1",
        "seed=" + "[" * 5000,
        "duration=0x" + "f" * 5000,
    ],
    ids=range(5),
)
def test_a_setting_beyond_a_limit_is_refused_briefly(setting):
    with pytest.raises(InputError, match="limit") as raised:
        layers.from_set_options([setting])
    assert len(str(raised.value)) < 300


def test_python_values_beyond_a_limit_are_refused():
    cycle, table, doubled = [], {}, [0]
    cycle.append(cycle)
    table["wheel"] = table
    for _ in range(10):
        doubled = [doubled] * 100
    for value in (cycle, table, doubled, [0] * 10**6, np.broadcast_to(0.0, (10**6, 10**6)), "x" * 10**6):
        with pytest.raises(InputError, match=r"initial\.rate: .*limit"):
            scenario({"initial.rate": value})
    with pytest.raises(InputError, match="limit of 2000 settings"):
        loading.load(loading.stack({f"k{number}": 1 for number in range(3000)}))


def test_the_longest_list_of_commands_is_within_the_limits():
    assert len(scenario({"commands": [{"at": 1, "do": "safe"}] * 10_000}).commands) == 10_000


def test_the_work_on_a_table_of_unknown_keys_grows_only_with_their_number():
    uses = 0

    class Counted(str):
        def __hash__(self):
            nonlocal uses
            uses += 1
            return super().__hash__()

        def __eq__(self, other):
            return hash(self) == hash(other)

    count = 1000
    wheel = {Counted(f"k{number}"): 1 for number in range(count)}
    left_out = [Counted(f"wheel.j{number}") for number in range(count)]
    with pytest.raises(InputError, match="unknown key"):
        scenario({"wheel": wheel, "provenance.left_out": left_out})
    assert count < uses < 100 * count


def test_few_of_many_names_are_compared_in_full_for_a_guess():
    names = [f"starlink-{number}" for number in range(5000)]
    full = difflib.SequenceMatcher.ratio
    with mock.patch.object(difflib.SequenceMatcher, "ratio", autospec=True, side_effect=full) as ratio:
        assert closest("starlnk-4321", names) == "starlink-4321"
    assert 0 < ratio.call_count < 500

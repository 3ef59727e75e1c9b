"""The linter reads the pages' script files, and cannot parse a template. So no template may hold a script."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

import hil

PAGES = sorted(Path(hil.__file__).parent.rglob("*.html"))


def inline_scripts(text):
    found = []

    class Parser(HTMLParser):
        def handle_starttag(self, tag, attrs):
            given = dict(attrs)
            found.extend(name for name in given if name.startswith("on"))
            if tag == "script" and "src" not in given and given.get("type") != "application/json":
                found.append(tag)

    Parser().feed(text)
    return found


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_script_is_in_a_file_that_the_linter_reads(page):
    assert inline_scripts(page.read_text(encoding="utf-8")) == []


def test_an_inline_script_or_handler_is_found():
    page = '{% if x %}<script>go()</script>{% endif %}<a onclick="go()">{{ y }}</a>'
    assert inline_scripts(page) == ["script", "onclick"]

from playwright.sync_api import expect

from tests.hil.console.browsing import check_layout, open_tab
from tests.hil.software.flying import NO_WHEELS, python, write_scenario
from tests.support import wait_for

DAMPER = """
assert not __import__("os").path.exists("crash"), "told to"
out.wheel = 0.02 * self.config.wheel_axis @ sensors.rate
"""


def test_an_operator_commands_outside_software_and_is_told_when_it_fails(console, page, tmp_path):
    opened = console(
        write_scenario(tmp_path / "mine.toml", python(tmp_path, DAMPER), {"protection.stale": 5})
    )
    page.goto(opened.url)
    expect(page.locator("#health")).to_contain_text("controller:Mine")
    expect(page.locator("#wheels")).to_contain_text("driven")
    open_tab(page, "Gains")
    expect(page.locator("[data-do=gains] .why").first).to_contain_text("belongs to our own controller")
    check_layout(page)
    assert opened.send("speed", speed=1).status_code == 422
    for verb, mode in (("detumble", "detumble"), ("safe", "safe"), ("restore", "detumble")):
        assert opened.send(verb).json()["accepted"]
        opened.wait_for_mode(mode)

    (tmp_path / "crash").touch()
    expect(page.locator("#alarms")).to_contain_text("AssertionError: told to")
    expect(page.locator("#mode")).to_have_text("ENDED")


def test_the_page_shows_a_spacecraft_with_no_wheels_which_can_run_fast(console, page, tmp_path):
    opened = console(write_scenario(tmp_path / "mine.toml", python(tmp_path, "pass"), NO_WHEELS))
    page.goto(opened.url)
    expect(page.locator("#mode")).to_have_text("POINT")
    expect(page.locator("#wheels-panel")).to_be_hidden()
    check_layout(page)
    assert opened.send("pace", factor=100).json()["accepted"]
    wait_for(lambda: opened.status()["t"] > 100)

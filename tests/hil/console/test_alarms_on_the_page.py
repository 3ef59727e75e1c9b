import re

from playwright.sync_api import expect

from tests.support import wait_for

AT_REST = "--set=initial.attitude=[1, 0, 0, 0]"
# Keeps every text that a part of the page has had.
WATCH = """(part) => {
  window.texts = [part.textContent];
  new MutationObserver(() => texts.push(part.textContent)).observe(part, {childList: true});
}"""


def alarm(page, name):
    return page.locator("#alarms li", has=page.locator("b", has_text=name))


def run_for(server, span):
    """Lets so many seconds of the run go by."""
    end = server.status()["t"] + span
    wait_for(lambda: server.status()["t"] > end)


def test_an_acknowledged_trip_stays_until_it_is_over(console, page):
    server = console("three-axis", AT_REST)
    page.goto(server.url)
    server.send("pace", factor=10)
    for wheel in (1, 2):
        server.send("fault", kind="driver_fault", wheel=wheel)
        wait_for(lambda: sum(bool(driver["fault"]) for driver in server.status()["drivers"]) == wheel)  # noqa: B023
    expect(page.locator("#worst")).to_contain_text("CRITICAL: trip")
    page.locator("#worst b").evaluate(WATCH)
    for name in ("trip", "wheel failed"):
        alarm(page, name).get_by_role("button", name="Acknowledge").click()
        expect(alarm(page, name)).to_contain_text("still so · acknowledged")
    run_for(server, 10)
    assert page.evaluate("texts") == ["✖ CRITICAL: trip", "✖ CRITICAL: trip, acknowledged"]
    page.reload()
    expect(page.locator("#worst")).to_have_class("critical")
    expect(alarm(page, "trip")).to_contain_text(
        "clear the fault that the device reports, and then press Reset"
    )

    server.send("fault", kind="driver_fault", wheel=2, duration=0.1)  # it replaces the lasting one
    wait_for(lambda: server.send("reset").is_success)
    expect(alarm(page, "trip")).to_have_count(0)
    expect(page.locator("#worst")).to_contain_text("WARNING: wheel failed, acknowledged")


def test_a_chattering_loop_is_one_alarm_whose_advice_mends_it(console, page):
    server = console("three-axis", AT_REST)
    page.goto(server.url)
    server.send("pace", factor=10)
    server.send("gains", k2=20000)
    server.send("point", euler=[0, 0, 0.005])
    oscillating = alarm(page, "oscillating")
    expect(oscillating).to_contain_text("still so")
    oscillating.locator(".label").evaluate(WATCH)
    run_for(server, 20)
    assert page.evaluate("texts") == [oscillating.locator(".label").inner_text()]
    expect(oscillating).not_to_contain_text("times")
    expect(page.locator("#log li", has=page.locator("b", has_text="oscillating"))).to_have_count(1)

    [bandwidth] = re.findall(r"lower them, as a bandwidth of (\S+) rad/s", oscillating.inner_text())
    page.get_by_role("radio", name="Gains", exact=True).press("Space")
    page.locator("[name=bandwidth]").fill(bandwidth)
    page.locator("[name=bandwidth]").press("Enter")
    expect(oscillating).to_contain_text("It is over")
    expect(oscillating).not_to_contain_text("bandwidth")
    expect(page.locator("#log")).to_contain_text("oscillating is over")
    oscillating.get_by_role("button", name="Acknowledge").click()
    expect(oscillating).to_have_count(0)

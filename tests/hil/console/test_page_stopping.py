"""SAFE, arming, and what the page says when the server does not answer or has gone."""

import os
import signal

from playwright.sync_api import expect

from tests.hil.console.browsing import BRISK, check_layout, commands_sent, enter, press
from tests.support import children_of, wait_for

COMMANDS = "**/api/commands"
LONGER_THAN_A_RETRY = 1000  # ms


def lose(page, verb, *, only_the_answer=False):
    def handle(route):
        if route.request.post_data_json["do"] != verb:
            return route.continue_()
        if only_the_answer:
            route.fetch()
        return route.abort()

    page.route(COMMANDS, handle)


def wait_in_page(page, condition):
    """Playwright calls its handlers only while it is being called."""
    wait_for(lambda: page.wait_for_timeout(20) or condition())


def test_safe_and_disarm_are_sent_again_until_they_are_answered(console, page):
    server = console(*BRISK)
    page.goto(server.url)
    sent = commands_sent(page)
    mode, answer, unanswered = map(page.locator, ("#mode", "#answer", "#unanswered"))
    expect(mode).to_have_text("POINT")

    lose(page, "safe")
    page.keyboard.press("Escape")
    wait_in_page(page, lambda: sent.count({"do": "safe"}) >= 3)
    expect(answer).to_contain_text("No answer")
    enter(page, "Angle, deg", "1")
    expect(answer).to_contain_text("Accepted: point")
    expect(unanswered).to_contain_text("No answer to SAFE")
    assert server.status()["mode"] == "point"
    page.unroute(COMMANDS)
    expect(mode).to_contain_text("SAFE")
    expect(unanswered).to_be_hidden()

    # A Reset is held back, rather than taken and then undone.
    lose(page, "safe")
    page.keyboard.press("Escape")
    expect(unanswered).to_be_visible()
    press(page, "Reset")
    expect(answer).to_contain_text("Not sent: reset")
    page.unroute(COMMANDS)
    expect(unanswered).to_be_hidden()
    press(page, "Reset")
    expect(mode).to_have_text("POINT")
    assert sent.count({"do": "reset"}) == 1

    # The stream shows that it arrived, so it does not go on to undo another's Reset.
    lose(page, "safe", only_the_answer=True)
    page.keyboard.press("Escape")
    expect(answer).to_contain_text("Accepted: safe")
    page.wait_for_timeout(LONGER_THAN_A_RETRY)
    assert server.send("reset").is_success
    page.wait_for_timeout(LONGER_THAN_A_RETRY)
    assert server.status()["mode"] == "point"

    lose(page, "disarm")
    press(page, "Disarm")
    expect(unanswered).to_contain_text("No answer to Disarm")
    page.unroute_all()
    expect(page.locator("#armed")).to_have_text("NOT ARMED")
    assert sent.count({"do": "disarm"}) > 1


def test_a_frozen_server_or_loop_refuses_nothing_and_a_stop_gives_the_verdict(console, page):
    server = console(*BRISK, "--set=initial.angle=0")
    page.goto(server.url)
    mode, answer = page.locator("#mode"), page.locator("#answer")
    expect(page.locator("#slew")).to_contain_text("On target")

    [loop] = children_of(server.process)
    os.kill(loop, signal.SIGSTOP)
    try:
        enter(page, "Angle, deg", "1")
        expect(answer).to_contain_text("No answer: the loop does not answer")
    finally:
        os.kill(loop, signal.SIGCONT)
    expect(page.locator("#connection")).to_contain_text("LIVE")

    server.process.send_signal(signal.SIGSTOP)
    page.locator("#safe").click()
    expect(page.locator("#connection")).to_contain_text("STALE")
    expect(page.locator("#slew")).to_have_text("No data")
    expect(page.locator("#wheels")).not_to_contain_text("driven")
    expect(answer).to_contain_text("No answer: the server does not answer. SAFE is being sent again")
    expect(page.locator("#unanswered")).to_contain_text("SAFE for 4 s")  # it has given that stream up by now
    server.process.send_signal(signal.SIGCONT)
    expect(page.locator("#connection")).to_contain_text("LIVE")
    expect(mode).to_contain_text("SAFE")
    expect(answer).to_contain_text("Accepted: safe")

    press(page, "Reset")
    expect(mode).to_have_text("POINT")
    assert server.send("fault", kind="driver_fault").is_success
    server.wait_for_mode("safe")
    assert server.stop() == 130
    page.wait_for_timeout(LONGER_THAN_A_RETRY)
    expect(page.locator("#cut-off")).to_contain_text("The run has ended: FAILED")
    expect(page.locator("#cut-off")).to_contain_text("driver fault")
    expect(page.locator("#cut-off")).to_contain_text("NO DATA")
    expect(page.locator("#pointing")).to_have_css("filter", "grayscale(1)")
    expect(page.locator("#point-angle .why")).to_contain_text("the run has ended")
    expect(mode).to_have_text("ENDED")


def test_a_server_that_has_gone_or_been_replaced_is_named(console, page):
    server = console()
    page.goto(server.url)
    expect(page.locator("#connection")).to_contain_text("LIVE")
    server.process.kill()
    server.process.communicate()
    expect(page.locator("#cut-off")).to_contain_text("the server has gone")
    page.get_by_role("link", name="report").click()
    expect(page.locator("#downloads")).to_contain_text("not downloaded: the server cannot be reached")

    other = console("--port", server.origin.rpartition(":")[2], "--out", "other")
    expect(page.locator("#cut-off")).to_contain_text("another console now has this port")
    assert page.reload().status == 401
    expect(page.get_by_role("heading")).to_have_text("This address does not open the console")
    page.goto(other.url)
    expect(page.locator("#connection")).to_contain_text("LIVE")


def test_real_hardware_is_armed_in_two_steps_and_goes_safe_when_the_page_is_left(console, page, emulator):
    link, told = emulator()
    server = console("--rig", "rig.toml", "--link", link, "--set=console.unattended=2")
    page.goto(server.url)
    sent = commands_sent(page)
    armed, arming = page.locator("#armed"), page.locator("#arming")
    expect(page.locator("#rig")).to_contain_text("REAL HARDWARE")
    expect(page.locator("#reset-will")).to_contain_text("Arm first")

    expect(arming).to_have_text("Arm")
    arming.dblclick()
    expect(page.locator("#answer")).to_contain_text("up to 100 V, 20 A")
    expect(arming).to_have_text("Confirm: arm")
    check_layout(page)
    assert sent == []
    page.keyboard.press("Escape")
    expect(arming).to_have_text("Arm")
    expect(armed).to_have_text("NOT ARMED")

    press(page, "Arm")
    press(page, "Confirm: arm")
    expect(armed).to_have_text("ARMED")
    assert not any(line.endswith("driving") for line in told)
    press(page, "Reset")
    wait_for(lambda: told[-1].endswith("driving"))
    count = len(told)
    page.wait_for_timeout(3000)  # nothing but the open page speaks to the server
    assert len(told) == count

    page.goto("about:blank")
    wait_for(lambda: told[-1].endswith("coasting"))
    page.goto(server.url)
    expect(page.locator("#mode")).to_contain_text("SAFE")
    expect(page.locator("#alarms")).to_contain_text("no operator for 2 s")
    press(page, "Reset")
    wait_for(lambda: told[-1].endswith("driving"))
    press(page, "Disarm")
    wait_for(lambda: told[-1].endswith("coasting"))
    expect(armed).to_have_text("NOT ARMED")

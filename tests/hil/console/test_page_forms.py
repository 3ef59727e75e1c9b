"""The forms: what they show, and what they send."""

import math
import re

import pytest
from playwright.sync_api import expect

from tests.hil.console.browsing import BRISK, check_layout, commands_sent, enter, open_tab, press
from tests.support import wait_for


def test_the_gains_in_force_are_shown_and_each_press_sends_once(console, page):
    server = console(*BRISK)
    page.goto(server.url)
    sent = commands_sent(page)
    k1, k2, bandwidth = (page.locator(f"[name={name}]") for name in ("k1", "k2", "bandwidth"))
    open_tab(page, "Gains")
    expect(k2).to_have_value("30")
    enter(page, "k1", "77")
    wait_for(lambda: server.status()["gains"]["k1"] == 77)
    k2.fill("31")
    enter(page, "Bandwidth", "0.1 Hz")
    expect(bandwidth).to_have_value("0.628319")
    tuned = server.status()["gains"]
    assert [float(field.input_value()) for field in (k1, k2)] == pytest.approx(
        [tuned["k1"], tuned["k2"]], 1e-5
    )

    assert server.send("gains", k1=12).is_success
    expect(k1).to_have_value("12")
    expect(bandwidth).to_have_value("")
    sent.clear()
    press(page, "Set gains")
    expect(page.locator("#answer")).to_contain_text("Not sent")
    k2.fill("40")
    page.get_by_role("button", name="Set gains").dblclick(delay=100)
    expect(page.locator("#answer")).to_contain_text("Accepted: gains k2 = 40")
    k2.fill("41")
    for _ in range(4):  # held down
        page.keyboard.down("Enter")
        page.wait_for_timeout(100)
    page.keyboard.up("Enter")
    page.locator("#safe").dblclick()
    expect(page.locator("#mode")).to_contain_text("SAFE")
    assert sent == [{"do": "gains", "k2": 40}, {"do": "gains", "k2": 41}, {"do": "safe"}, {"do": "safe"}]

    held = []
    page.route("**/api/files/*", lambda route: held.append(route))
    page.get_by_role("link", name="recording").dblclick()
    expect(page.locator("#downloads")).to_contain_text("Preparing the recording… 1 s")
    [request] = held
    with page.expect_download() as download:
        request.continue_()
    assert download.value.suggested_filename == "run.mcap"
    assert download.value.path().read_bytes().startswith(b"\x89MCAP")
    expect(page.locator("#downloads")).to_contain_text("Downloaded the recording")


def test_the_mode_that_safe_left_is_offered_and_everything_follows_the_units(console, page):
    server = console(*BRISK, '--set=commands=[{at = 3600, do = "point", angle = "45 deg"}]')
    page.goto(server.url)
    answer, upcoming = page.locator("#answer"), page.locator("#upcoming")
    expect(upcoming).to_have_text(re.compile(r"in 00:59:\d\d.*angle = 45°"))
    page.get_by_label("Angle, deg").fill("20")
    open_tab(page, "Wheels")
    enter(page, "Speed, rpm", "1000")
    expect(answer).to_contain_text("Accepted: speed 1000 rpm")
    page.keyboard.press("Escape")
    expect(page.locator("#reset-will")).to_contain_text("does not go back to speed 1000 rpm")
    check_layout(page)
    press(page, "Restore speed 1000 rpm")
    expect(page.locator("#mode")).to_have_text("SPEED")
    expect(page.locator("#recovery")).to_be_hidden()

    press(page, "Spin")
    expect(answer).to_contain_text("Accepted: speed 1000 rpm")
    for unit in ("rad", "rad/s"):
        page.get_by_role("radio", name=unit, exact=True).check()
    expect(answer).to_contain_text("Accepted: speed 104.72 rad/s")
    expect(page.locator("#log")).to_contain_text("speed 104.72 rad/s")
    expect(page.locator("#log")).not_to_contain_text("rpm")
    expect(upcoming).to_contain_text("angle = 0.785398 rad")
    expect(page.get_by_label("Speed, rad/s")).to_have_value("1000 rpm")
    open_tab(page, "Point")
    page.get_by_label("Angle, rad").press("Enter")
    expect(answer).to_contain_text("Accepted: point angle = 0.349066 rad")
    open_tab(page, "Fault")
    page.get_by_label("Kind of fault").select_option("friction_rise")
    enter(page, "For, s", "5 min")
    expect(answer).to_contain_text("for 300 s")


def test_a_star_is_typed_as_a_catalogue_has_it(console, page):
    page.goto(console("correct").url)
    open_tab(page, "Track")
    page.locator("#track [name=track]").select_option("star")
    page.get_by_label("Declination").fill("-16 30 00")
    enter(page, "Right ascension", "06:45:00")
    expect(page.locator("#answer")).to_have_text(re.compile(r"Accepted.*101\.25°.*-16\.5°"))


def test_a_burn_with_warnings_waits_for_a_second_press_and_a_lit_engine_can_be_stopped(console, page):
    server = console("correct")
    page.goto(server.url)
    sent = commands_sent(page)
    answer, preview = page.locator("#answer"), page.locator("#preview")
    open_tab(page, "Burn")
    page.get_by_label("Seconds from now").fill("5 min")
    enter(page, "Along", "1")
    expect(answer).to_contain_text("Accepted: burn")
    status = wait_for(lambda: (status := server.status())["burns"] and status)
    assert 270 < status["burns"][0] - status["t"] <= 300
    press(page, "Cancel")
    expect(answer).to_contain_text("Accepted: cancel")

    sent.clear()
    page.get_by_label("Along").fill("-600")
    page.get_by_label("Seconds from now").fill("15 min")
    page.get_by_role("button", name="Burn", exact=True).dblclick()
    expect(preview.locator(".warn").first).to_contain_text("km")
    check_layout(page)
    expect(preview.locator("tr", has_text="i, °")).to_contain_text("51.60000")
    page.get_by_role("radio", name="rad", exact=True).check()
    expect(preview.locator("tr", has_text="i, rad")).to_contain_text(f"{math.radians(51.6):.7f}")
    assert sent == []
    press(page, "Send it anyway")
    expect(answer).to_contain_text("Accepted: burn")
    assert server.send("pace", factor=100).is_success
    server.wait_for_mode("burn")
    assert server.send("pace", factor=1).is_success
    open_tab(page, "Point")
    press(page, "Stop engine")
    expect(page.locator("#mode")).to_have_text("POINT")
    assert server.status()["burns"] == []

    open_tab(page, "Maneuver")
    page.get_by_label("After, s").fill("5 min")
    with page.expect_request("**/api/plan") as request:
        enter(page, "Free", "raan, a")
    assert request.value.post_data_json["free"] == ["raan", "a"]
    expect(preview).to_contain_text("Refused: free: lists a")


def test_a_site_below_the_horizon_is_never_on_target(console, page):
    server = console("ground-station", "--set=target.latitude=-1")
    page.goto(server.url)
    assert server.send("pace", factor=100).is_success
    expect(page.locator("#slew")).to_have_text("▲ Aimed at a hidden site")
    expect(page.locator("#pointing .good")).to_have_count(0)
    assert server.send("pause").is_success
    wait_for(lambda: server.status()["paused"])
    elevation = server.status()["site"]["elevation"]
    expect(page.locator("#site")).to_contain_text(
        f"below the horizon: elevation −{-math.degrees(elevation):.1f}°"
    )
    page.get_by_role("radio", name="rad", exact=True).check()
    expect(page.locator("#site")).to_contain_text(f"−{-elevation:.3f} rad")
    expect(page.locator("#elements")).to_contain_text("1.7034 rad")  # 97.6°

    page.get_by_role("radio", name="deg").check()
    open_tab(page, "Track")
    page.get_by_label("Direction").select_option("ground")
    page.get_by_label("Longitude").fill("11.6 W")
    enter(page, "Latitude", "95")
    expect(page.locator("#answer")).to_have_text(re.compile(r"Refused: latitude: .*90 deg.*95 deg"))
    enter(page, "Latitude", "48.1 N")
    expect(page.locator("#answer")).to_contain_text("latitude = 48.1° longitude = -11.6°")

    assert server.send("point", track="nadir").is_success and server.send("resume").is_success
    expect(page.locator("#slew")).to_have_text("● On target")
    expect(page.locator("#site")).to_be_hidden()


def test_a_named_site_is_tracked_with_an_offset_and_the_charge_is_shown(console, page):
    sites = '--set=sites=[{name="42", latitude=1, longitude=0}]'
    page.goto(console("ground-station", sites, "--set=battery={capacity='1 kWh', charge=0.5}").url)
    expect(page.locator("#outlook")).to_contain_text("50.0%")
    open_tab(page, "Track")
    page.get_by_label("Direction").select_option("ground")
    page.locator("#track [name=site]").select_option("42")
    expect(page.get_by_label("Latitude")).to_be_hidden()
    enter(page, "Offset", "10; 0; -5")
    expect(page.locator("#answer")).to_contain_text("offset = [10, 0, -5]° site = 42")

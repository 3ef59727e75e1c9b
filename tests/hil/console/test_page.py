import re

import pytest
from playwright.sync_api import expect

from tests.hil.console.browsing import AWKWARD, BRISK, OVERLAPS, check_layout, open_tab
from tests.manual import blocks
from tests.support import wait_for

MARKUP = "<img src=x onerror=alert(1)>"


def test_an_operator_slews_meets_a_fault_and_presses_safe(console, page):
    server = console(*BRISK, "--set=initial.angle=0", f"--set=name={MARKUP}")
    page.goto(server.url)
    expect(page.locator("#name")).to_have_text(MARKUP)
    expect(page.locator("#rig")).to_have_text("SIMULATED")

    page.get_by_label("Angle, deg").fill("NaN")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("Refused: angle")
    page.get_by_label("Angle, deg").fill("20")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("Accepted: point angle = 20°")
    wait_for(lambda: server.status()["attitude"][3] > 0.17)
    expect(page.locator("#error")).to_have_text(re.compile(r"^−?0\.0"))

    open_tab(page, "Fault")
    page.get_by_label("Kind of fault").select_option("driver_fault")
    page.get_by_label("For, s").fill("0.1")
    page.get_by_role("button", name="Inject").click()
    trip = page.locator("#alarms li", has_text="CRITICAL: trip")
    expect(page.locator("#worst")).to_contain_text("press Reset")
    expect(trip).to_contain_text("driver fault")
    page.reload()
    expect(page.locator("#log")).to_contain_text("point angle")
    expect(page.locator("#wheels")).to_contain_text("coasting")
    trip.get_by_role("button").click()
    expect(trip).to_contain_text("acknowledged")
    page.get_by_role("button", name="Reset").click()
    expect(page.locator("#mode")).to_have_text("POINT")
    expect(trip).to_have_count(0)

    for press in (page.locator("#safe").click, lambda: page.get_by_label("Angle, deg").press("Escape")):
        press()
        expect(page.locator("#mode")).to_contain_text("SAFE")
        assert server.send("reset").is_success
        expect(page.locator("#mode")).to_have_text("POINT")


def test_an_unstable_loop_is_an_alarm_beside_safe_and_the_plots_freeze(console, page):
    server = console("slew", "--set=controller.k2=20000")
    page.goto(server.url)
    expect(page.locator("#worst")).to_contain_text("WARNING: oscillating")
    expect(page.locator("#orbit")).to_be_hidden()
    open_tab(page, "Momentum")
    expect(page.locator("[data-do=detumble] .why")).to_contain_text("needs magnetorquers")
    check_layout(page)
    page.locator("#aim").evaluate("line => line.style.marginBottom = '-1.2rem'")
    assert page.evaluate(OVERLAPS) and page.evaluate(AWKWARD)  # so the checks can fail

    def picture():
        page.wait_for_timeout(500)
        return page.locator("#traces").evaluate("canvas => canvas.toDataURL()")

    assert picture() != picture()
    page.get_by_role("button", name="Freeze").press("Space")
    paused = picture()
    assert picture() == paused
    page.get_by_role("radio", name="deg").press("ArrowRight")
    expect(page.locator("#pointing span.angle-unit")).to_have_text("rad")
    assert picture() != paused


def test_a_maneuver_is_previewed_confirmed_and_flown_at_speed_by_keyboard(console, page):
    server = console("correct")
    page.goto(server.url)
    expect(page.locator("#elements")).to_contain_text("8000.0 km")
    page.keyboard.press("Tab")
    expect(page.locator("#safe")).to_be_focused()
    open_tab(page, "Maneuver")
    page.get_by_label("a, km").press("Enter")
    expect(page.locator("#preview")).to_contain_text("3.984", timeout=90_000)
    check_layout(page)
    assert server.status()["burns"] == []
    page.get_by_role("radio", name="rad", exact=True).check()
    expect(page.locator("#preview")).to_contain_text("Anomaly, rad")
    expect(page.locator("#preview")).not_to_contain_text("°")
    page.locator("#preview").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#outlook")).to_contain_text("Next burn in")
    assert server.send("confirm", plan=1).status_code == 409 and len(server.status()["burns"]) == 1
    check_layout(page)
    page.get_by_role("radio", name="100×").press("Space")
    expect(page.locator("#elements")).to_contain_text("8010.0 km")
    expect(page.locator("#maneuver .why")).to_contain_text("pause, or go back to real time")


def test_a_day_in_orbit_with_alarms_fits_at_every_width(console, page):
    server = console("cubesat-day")
    page.goto(server.url)
    open_tab(page, "Fault")
    page.get_by_label("Kind of fault").select_option("torquer_dead")
    page.get_by_role("button", name="Inject").press("Enter")
    expect(page.locator("#answer")).to_contain_text("injected torquer_dead on x")
    for wheel in (1, 2):
        assert server.send("fault", kind="driver_fault", wheel=wheel).is_success
    assert server.send("fault", kind="attitude_lost").is_success
    expect(page.locator("#estimator")).to_contain_text("no fixes")
    page.get_by_role("button", name="Pause").press("Enter")
    expect(page.locator("#clock-label")).to_contain_text("PAUSED")
    expect(page.locator("#worst")).to_contain_text("CRITICAL: trip")
    expect(page.locator("#wheels thead")).to_contain_text("Torque")
    expect(page.locator("#track .why")).to_contain_text("only reset leaves safe")
    check_layout(page, ["Point", "Track", "Wheels", "Gains", "Momentum", "Burn", "Maneuver", "Fault"])
    expect(page.locator("#connection")).to_contain_text("LIVE")
    page.set_viewport_size({"width": 390, "height": 844})
    reset, disarm = (page.get_by_role("button", name=name).bounding_box() for name in ("Reset", "Disarm"))
    assert disarm["x"] - reset["x"] - reset["width"] > 3 * 44


def test_with_no_tracker_it_says_that_the_attitude_is_unknown_and_offers_sun_safe(console, page):
    in_eclipse = ["--set=orbit.ltan='22:30'", "--set=commands=[]", "--set=expect=[]"]
    page.goto(console("cubesat-3u", *in_eclipse).url)
    expect(page.locator("#estimator")).to_contain_text("unknown")
    expect(page.locator("#estimator")).not_to_contain_text("fix")
    open_tab(page, "Momentum")
    page.get_by_role("button", name="Sun-safe").click()
    expect(page.locator("#mode")).to_have_text("SUN_SAFE")


def test_a_tracked_target_with_extra_columns_gives_way_to_euler_angles(console, page, tmp_path):
    (tmp_path / "pass.toml").write_text(blocks("docs/pointing.md", "toml")[0])
    server = console("pass.toml", '--set=record.columns=["euler", "momentum", "power", "position"]')
    page.goto(server.url)
    expect(page.locator("#aim")).to_have_text("Tracking: nadir")
    row = server.http.get("/api/state").json()
    assert row["power"] is None and row["position_x"] == pytest.approx(6878e3, rel=0.01)
    assert server.status()["description"]["made_up"] == ["voltage", "current"]
    open_tab(page, "Track")
    page.get_by_label("Direction").select_option("ground")
    page.get_by_label("Body axis").select_option("−x")
    page.get_by_label("Latitude").fill("3")
    page.get_by_label("Longitude").fill("-1 rad")
    page.keyboard.press("Enter")
    expect(page.locator("#aim")).to_have_text("Tracking: ground")
    expect(page.locator("#answer")).to_contain_text("axis = [-1, 0, 0]")
    wait_for(lambda: server.status()["ground"]["site"] == pytest.approx([-1, 0.05236], abs=1e-4))

    open_tab(page, "Point")
    page.get_by_label("Yaw, deg").fill("90")
    page.get_by_label("Roll").fill("0.1 rad")
    page.keyboard.press("Enter")
    expect(page.locator("#answer")).to_contain_text("Accepted: point euler = [5.73, 0, 90]°")
    expect(page.locator("#angles tr").last).to_have_text("Target5.730.0090.00")
    expect(page.locator("#slew")).to_contain_text("Slew: ")


def test_on_target_needs_a_steady_error_and_attitude_fixes(console, page):
    server = console("cubesat-nadir", "--set=estimator={}")
    page.goto(server.url)
    slew = page.locator("#slew")
    assert server.send("pace", factor=100).is_success
    expect(slew).to_have_text("● On target")

    # While it is paused each command is one tick, so the error leaves the tolerance and is back at once.
    assert server.send("pause").is_success
    for track in ("velocity", "nadir"):
        assert server.send("point", track=track).is_success
    expect(slew).to_have_text("Settling")
    assert server.send("resume").is_success
    expect(slew).to_have_text("● On target")
    assert server.send("fault", kind="attitude_lost").is_success
    expect(slew).to_have_text("▲ No attitude fixes")

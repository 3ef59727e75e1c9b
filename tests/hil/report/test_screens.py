"""Every kind of page on a phone with a touch screen, and on a desktop."""

import math

import pytest

from hil.report.figure import Figure
from hil.report.page import write_page
from hil.report.units import ANGLE

SHORT = ["--set=duration=4", "--set=expect=[]"]
# The commands that make each page, as out/*.html.
PAGES = {
    "three axes": [["run", "wheel-failure", "--set=duration=12", "--set=expect=[]"]],
    "ground track": [["run", "ground-station", *SHORT]],
    "requirements": [["run", "imaging"]],
    "maneuver": [["run", "correct"]],
    "compared": [
        ["run", "slew", *SHORT, "--out=a_run_whose_folder_has_a_name_that_is_far_too_long_for_a_phone"],
        ["run", "slew", *SHORT, "--set=controller.k1=40", "--out=b"],
        [
            "report",
            "a_run_whose_folder_has_a_name_that_is_far_too_long_for_a_phone",
            "b",
            "--out=out/both.html",
        ],
    ],
    "plan": [["plan", "transfer"]],
    "tune": [["tune", "slew"]],
    "identify": [["run", "characterize", "--set=controller.rate=20", "--out=log"], ["identify", "log"]],
    "campaign": [["campaign", "monte-carlo", "--runs=12", "--jobs=1", "--set=controller.k1=45"]],
}
# What can be seen of these, and is not wholly on the screen and within its section.
CUT_OFF = """() => [...document.querySelectorAll("td, th, dd, p, h1, h2, label, .legendtext, .xtitle, .textpoint")]
  .filter(each => {
    const box = each.getBoundingClientRect(), room = (each.closest("section") ?? document.body).getBoundingClientRect();
    return box.width && (box.left < room.left || box.right > Math.min(room.right, screen.width));
  }).map(each => each.textContent)"""


@pytest.fixture
def phone(page):
    """Like `page`, it fails the test on any error."""
    size = {"width": 390, "height": 800}
    phone = page.context.browser.new_page(viewport=size, screen=size, has_touch=True, is_mobile=True)
    errors = []
    phone.on("pageerror", lambda error: errors.append(str(error)))
    phone.on("console", lambda message: message.type == "error" and errors.append(message.text))
    yield phone
    assert errors == []


@pytest.fixture
def make(cli, tmp_path):
    def make(kind):
        for command in PAGES[kind]:
            has_place = command[-1].startswith("--out")
            assert cli(*command, *["--out=out"] * (not has_place)).returncode in (0, 1)
        return next((tmp_path / "out").glob("*.html")).as_uri()

    return make


def show(page, address):
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")


def middle_of(page, selector):
    page.locator(selector).first.scroll_into_view_if_needed()
    box = page.locator(selector).first.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def swipe(phone, x, y, right, down):
    session = phone.context.new_cdp_session(phone)
    for step in range(6):
        finger = {"x": x + right * step / 5, "y": y + down * step / 5}
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def ranges(page, plot):
    return page.locator(plot).evaluate("({_fullLayout: {xaxis, yaxis}}) => [...xaxis.range, ...yaxis.range]")


@pytest.mark.parametrize("kind", PAGES)
def test_on_a_phone_nothing_is_cut_off_in_either_units_and_controls_suit_a_thumb(make, phone, kind):
    show(phone, make(kind))
    for summary in phone.locator("summary").all():
        summary.tap()
    phone.wait_for_function(f"!({CUT_OFF})().length")
    if kind != "plan":  # whose figures have one unit
        phone.tap("text=Radians (SI)")
        phone.wait_for_selector("body[data-drawn=si]")
        assert phone.locator(".in-degrees:visible").count() == 0
    assert phone.evaluate(CUT_OFF) == [] and phone.evaluate("document.documentElement.scrollWidth") == 390
    boxes = [
        control.bounding_box() for control in phone.locator(":is(label, summary, .modebar):visible").all()
    ]
    assert boxes and all(min(box["width"], box["height"]) >= 44 for box in boxes)


def test_a_plan_fills_a_phone_and_keeps_its_table_on_a_desktop(make, phone, page):
    address = make("plan")
    for screen in (phone, page):
        show(screen, address)
    orbit = phone.locator("#orbits .scatterlayer").bounding_box()
    assert orbit["width"] > 320 and orbit["height"] == pytest.approx(orbit["width"], rel=0.03)
    size = phone.locator("[data-heading='Size, m/s']").first
    assert "Size" in size.evaluate("cell => getComputedStyle(cell, '::before').content")
    assert size.inner_text() == page.locator("tbody tr").first.locator("td").nth(7).inner_text()
    assert page.locator(".stacked").count() == 0 and not page.is_visible("#zoom")

    phone.set_viewport_size({"width": 800, "height": 390})  # it is turned on its side
    phone.wait_for_selector(".stacked", state="detached")


def test_a_swipe_scrolls_unless_zoom_is_ticked_and_a_mouse_still_zooms(make, phone, page):
    address = make("three axes")
    show(phone, address)
    whole = ranges(phone, "#history")
    x, y = middle_of(phone, "#history .nsewdrag")
    phone.touchscreen.tap(x, y)
    phone.wait_for_selector("#history .hovertext")
    top = phone.evaluate("scrollY")
    swipe(phone, x, y, 30, -150)
    phone.wait_for_function(f"scrollY > {top + 100}")
    assert ranges(phone, "#history") == whole

    show(phone, address)
    phone.tap("text=Zoom")
    swipe(phone, *middle_of(phone, "#history .nsewdrag"), 80, 0)
    phone.wait_for_function(f"document.getElementById('history').layout.xaxis.range[0] > {whole[0] + 1}")

    show(page, address)
    x, y = middle_of(page, "#history .nsewdrag")
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 200, y, steps=4)
    page.mouse.up()
    page.wait_for_function(f"document.getElementById('history').layout.xaxis.range[0] > {whole[0] + 1}")


def test_the_switch_converts_an_x_axis_too(page, tmp_path):
    figure = Figure("initial.angle", x_unit=ANGLE)
    figure.panel("Settling", "s")
    figure.line([0, math.pi], [1, 2], "", "#000")
    write_page(
        tmp_path / "page.html", "findings.html", title="", kind="", verdict="", warnings=[], lead=[], notes=[], hint="",
        tables=lambda units: [], headings={"plot": ""}, figures={"plot": figure.json()},
    )  # fmt: skip
    show(page, (tmp_path / "page.html").as_uri())
    for units, title, end in (("degrees", "initial.angle, deg", 180), ("si", "initial.angle, rad", math.pi)):
        page.check(f"[value={units}]")
        page.wait_for_selector(f"body[data-drawn={units}]")
        assert page.text_content(".xtitle") == title
        assert page.locator("#plot").evaluate("({data: [{x, y}]}) => [x[1], y[1]]") == pytest.approx([end, 2])

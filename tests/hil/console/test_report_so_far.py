"""The report of a run that goes on, and of one that was killed, in a browser."""

from hil.flight.clock import FreeRunning
from hil.flight.loop import Flight
from hil.flight.recorded import fly_recorded
from hil.recording.reader import Recording
from hil.report.flight import write_report_beside
from tests.support import scenario, wait_for

# The wall clock's figures go on changing, and the rest must not.
TIMING = ("Missed ticks", "Lateness", "Compute")


def download(server, name, folder):
    answer = server.http.get(f"/api/files/{name}")
    assert answer.status_code == 200
    folder.mkdir(exist_ok=True)
    (folder / name).write_bytes(answer.content)
    return folder / name


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def figures(page, path):
    """Returns the facts and the tables that a report shows, with each choice of units."""
    page.goto(path.as_uri())
    found = {}
    for units in ("Radians (SI)", "Degrees and rpm"):
        page.get_by_label(units).check()
        facts = section(page, "All figures").locator("dl > div:visible").all_inner_texts()
        tables = [
            section(page, title).locator("table:visible").all_inner_texts() for title in ("Slews", "Orbit")
        ]
        found[units] = dict(fact.split("\n") for fact in facts if not fact.startswith(TIMING)), tables
    return found


def test_a_report_in_mid_run_agrees_with_the_final_one_so_far(console, page, tmp_path):
    server = console("correct")  # it records one tick in twenty
    wait_for(lambda: server.status().get("orbit"))
    server.send("pause")
    plan = server.http.post("/api/plan", json={"kind": "correct", "a": "8010 km"}).json()
    assert server.send("confirm", plan=plan["id"]).is_success
    server.send("pace", factor=500)
    server.send("resume")
    wait_for(lambda: server.status()["t"] > plan["final"]["t"] + 60)
    server.send("pause")
    assert server.send("burn", tnb=[-900, 0, 0], after=3000).is_success
    report, recording = (download(server, name, tmp_path / "so-far") for name in ("report.html", "run.mcap"))
    server.stop()

    so_far = figures(page, report)
    top = page.locator("section").first
    assert top.locator(".verdict").first.inner_text() == "STILL RUNNING" and not page.locator(".good").count()
    alarm = top.locator(".alarm.bad").inner_text()
    assert "Critical" in alarm and "hits the ground" in alarm and "cancel the burns that wait" in alarm
    assert page.get_by_text("The figures count every tick").is_visible()
    assert page.locator("#elements1 .main-svg").count()

    facts, (slews, orbit) = so_far["Radians (SI)"]
    assert facts["Peak wheel speed"].endswith("rad/s") and so_far["Degrees and rpm"][0][
        "Peak wheel speed"
    ].endswith("rpm")
    assert len(slews[0].splitlines()) == 4 and "8010." in orbit[-1]
    stored = Recording(recording)
    thinned = abs(
        stored.rows()[:, [index for index, name in enumerate(stored.columns) if name.startswith("current")]]
    )
    assert float(facts["Peak current"].split()[0]) > 1.2 * thinned.max()

    final = figures(page, tmp_path / "out" / "report.html")
    assert not page.locator(".alarm").count()
    for units, (facts, (slews, orbit)) in so_far.items():
        final_facts, (final_slews, final_orbit) = final[units]
        assert (facts, slews, orbit[-1]) == (final_facts, final_slews, final_orbit[-1])
        assert final_orbit[0].startswith(orbit[0])  # the end of the run has called off the last burn
    assert stored.summary["running"] and not stored.summary["passed"]


def test_a_trip_that_stands_heads_the_report_in_the_chosen_units(console, page, tmp_path):
    server = console("slew", "--set", "initial.wheel_speed=200", "--set", "wheel.max_speed=100")
    server.wait_for_mode("safe")
    page.goto(download(server, "report.html", tmp_path).as_uri())
    trip = page.locator(".alarm").first
    assert "trip" in trip.inner_text() and "rpm" in trip.inner_text() and "Reset" in trip.inner_text()
    page.get_by_label("Radians (SI)").check()
    assert "rad/s" in trip.inner_text() and "rpm" not in trip.inner_text()


def test_a_recording_with_no_summary_claims_only_what_its_rows_show(page, tmp_path, monkeypatch):
    monkeypatch.setattr(Recording, "_take_metadata", lambda *_: None)  # as if the run had been killed
    flight = Flight(scenario({"duration": 520}, "correct"), FreeRunning())
    page.goto(write_report_beside(Recording(fly_recorded(flight, tmp_path / "run")[1])).as_uri())
    page.get_by_label("Radians (SI)").check()
    assert page.locator(".verdict").first.inner_text() == "INCOMPLETE"
    assert not page.get_by_text("count every tick").count()
    assert page.get_by_text("count only the rows").is_visible()
    assert page.locator("#elements1 .main-svg").count()

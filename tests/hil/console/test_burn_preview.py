"""A burn's preview and `cutoff`, at a real console."""

import pytest

from tests.support import wait_for

# 200 kg and 100 N, on a circle at 400 km. The body is slow, so a half turn takes over a minute.
SCENARIO = """
duration = "10 h"
spacecraft = { inertia = [33.1, 28.0, 24.5] }
controller = { rate = "10 Hz", feedforward = true, max_rate = "2 deg/s" }
record = { rate = "1 Hz" }
engine = { thrust = "100 N", propellant = "150 kg" }
initial = { euler = [0, 0, 0] }
orbit = { altitude = "400 km" }
commands = [{ at = 0, do = "burn", time = 30000, dv = [0, 0, 0.001] }]
"""


@pytest.fixture
def server(console, tmp_path):
    (tmp_path / "circle.toml").write_text(SCENARIO)
    opened = console("circle.toml")
    wait_for(lambda: opened.status().get("burns"))
    return opened


def preview(server, along, after, **more):
    answer = server.http.post(
        "/api/preview", json={"do": "burn", "tnb": [along, 0, 0], "after": after} | more
    )
    assert answer.status_code == 200, answer.text
    return answer.json()


def kinds(answer):
    return [warning["kind"] for warning in answer["warnings"]]


def low_altitude(server):
    warnings = server.http.get("/api/summary").json()["warnings"]
    return next((warning for warning in warnings if warning["kind"] == "low_altitude"), None)


def test_a_preview_warns_changes_nothing_and_counts_the_burns_that_are_queued(server):
    facts, elements = (found := preview(server, 10, "5 min"))["tables"]
    assert not found["warnings"] and dict(facts)["Lights"].startswith("in 290 s, at ")
    assert float(elements[1][3]) == pytest.approx(2 * 6778.137 * 10 / 7668.6, rel=0.01)  # Δa = 2a·Δv/v
    [down] = preview(server, -600, 900)["warnings"]
    assert down["kind"] == "low_altitude" and "hits the ground at" in down["message"] and down["parts"]
    assert kinds(preview(server, -100, 900)) == ["low_altitude"]
    assert kinds(preview(server, 1, 200, until="escape")) == ["escape"]
    assert kinds(preview(server, 5000, 9000)) == ["refused", "escape", "propellant"]
    [hurried] = preview(server, 1, 5)["warnings"]
    more = next(part["value"] for part in hurried["parts"][1::2] if part["name"] == "more")
    assert hurried["kind"] == "no_time_to_turn" and not preview(server, 1, 5 + more)["warnings"]
    assert "its time has passed" in server.http.post("/api/preview", json={"tnb": [1, 0, 0], "time": 0}).text
    for body in ({"do": "safe"}, {"do": "burn", "tnb": [1, 0]}, {"do": "burn", "tnb": [0, 0, 0], "after": 9}):
        assert server.http.post("/api/preview", json=body).status_code == 422
    status = server.status()
    assert status["burns"] == [30000] and len(status["events"]) == 1 and status["mode"] == "point"

    assert server.send("burn", tnb=[-50, 0, 0], after=900).json()["warnings"] == []
    assert kinds(preview(server, -50, 1100)) == ["low_altitude"]
    assert kinds(preview(server, -1, 910)) == ["overlap"]
    assert server.send("cancel").is_success and not preview(server, -50, 1100)["warnings"]
    assert server.send("safe").is_success
    server.wait_for_mode("safe")
    assert "only reset leaves safe" in preview(server, 1, 900)["warnings"][0]["message"]


def test_a_burn_that_is_posted_is_warned_of_and_can_be_cut_off(server):
    assert server.status()["unavailable"]["cutoff"] == "the engine is not lit"
    answer = server.send("burn", tnb=[-600, 0, 0], after=700).json()
    assert answer["accepted"] and kinds(answer) == ["low_altitude"]
    assert low_altitude(server)["t"] == answer["t"]
    server.send("pace", factor=30)
    wait_for(lambda: "cutoff" not in server.status()["unavailable"])
    cut = server.send("cutoff").json()
    wait_for(lambda: server.status()["t"] > cut["t"] + 30)
    status = server.status()
    assert status["mode"] == "point" and not status["burns"] and 0 < status["orbit"]["dv"] < 60
    assert low_altitude(server)["last_at"] < cut["t"]
    assert not server.http.get("/api/summary").json()["failures"]

"""What the routes let through to the loop, for which a mock stands in. No socket is opened."""

import asyncio
import threading
from types import SimpleNamespace
from unittest.mock import AsyncMock, Mock

import httpx
import pytest

from hil.console import access, app
from hil.console.app import Routes
from hil.console.telemetry import Telemetry
from hil.system.errors import InputError
from tests.real_rig import real_scenario, wheels
from tests.support import scenario


@pytest.fixture(autouse=True)
def stopped_clock(monkeypatch):
    monkeypatch.setattr(access, "time", SimpleNamespace(monotonic=lambda: 0.0))


class Server:
    def __init__(self, flown):
        self.loop = Mock(ask=AsyncMock(return_value={"accepted": True, "message": ""}))
        telemetry = Telemetry(flown)
        telemetry.status = {"orbit": {"t": 0.0}}
        self.routes = Routes(flown, telemetry, self.loop)
        self.http = httpx.AsyncClient(
            transport=httpx.ASGITransport(self.routes.app()), base_url="http://localhost"
        )

    def post(self, path="/api/commands", **body):
        return asyncio.run(self.http.post(path, **body))

    def refusal(self, **command):
        """Empty if the command reached the loop."""
        self.loop.ask.reset_mock()
        message = self.post(json=command).json()["message"]
        assert self.loop.ask.called != bool(message)
        return message


def stream(*messages):
    """A client that says these things, and then stays silent."""
    said = asyncio.Queue()
    for kind in messages:
        said.put_nowait({"type": f"websocket.{kind}"})
    return AsyncMock(receive=said.get)


def test_a_command_beyond_any_wheels_limit_is_refused():
    limits = wheels({}, {}, {"max_voltage": 12, "max_speed": 40})
    server = Server(scenario({"wheels": limits}, "three-axis"))
    assert not server.refusal(do="voltage", voltage=[100, -100, 12])
    assert not server.refusal(do="speed", speed=[41, 0, -40])
    assert not server.refusal(do="point", angle=1000)
    for sign in (1, -1):
        assert "wheel 3's limit of 12 V" in server.refusal(do="voltage", voltage=[0, 0, sign * 12.01])
        assert "wheel 3's limit of 40 rad/s" in server.refusal(do="speed", speed=[0, 0, sign * 40.01])
    assert "there are 3 wheels" in server.refusal(do="voltage", voltage=[1, 1])


def test_a_fault_is_injected_only_into_a_wheel_that_exists_and_is_not_real():
    server = Server(scenario())
    assert not server.refusal(do="fault", kind="wheel_dead")
    assert "the last wheel is 1" in server.refusal(do="fault", kind="wheel_dead", wheel=2)
    assert "on a real rig" in Server(real_scenario()).refusal(do="fault", kind="sensor_frozen")


@pytest.mark.parametrize(
    ("maneuver", "message"),
    [
        ({"kind": "rendezvous", "within": 9000, "target": {"file": "mine.tle"}}, "reads no files"),
        ({"kind": "rendezvous", "within": 9000, "target": {"a": 7e6}}, "planned"),
        ({"kind": "deorbit", "periapsis_altitude": 5e4}, "planned"),
    ],
)
def test_a_plan_may_not_name_a_file(maneuver, message, monkeypatch):
    monkeypatch.setattr(Routes, "_run_job", AsyncMock(side_effect=InputError("planned")))
    assert message in Server(scenario()).post("/api/plan", json=maneuver).json()["message"]


def test_a_request_may_be_16_kib_long():
    server = Server(scenario())
    sizes = (16_384, 16_385)
    assert [server.post(content='{"do": "safe"}'.ljust(size)).status_code for size in sizes] == [200, 413]


def test_commands_are_limited_in_rate_but_safe_never_is():
    server = Server(scenario())
    assert not any(server.refusal(do="disarm") for _ in range(100))
    assert "too many commands" in server.refusal(do="disarm")
    assert not server.refusal(do="safe")


def test_two_jobs_run_at_a_time_and_one_that_fails_gives_its_place_back(monkeypatch):
    server = Server(scenario())

    async def three_at_once():
        finish = threading.Event()

        def result():
            finish.wait(10)
            raise InputError("it failed")

        monkeypatch.setattr(app, "Worker", lambda is_apart: Mock(result=result))
        requests = [asyncio.create_task(server.http.get("/api/files/run.mcap")) for _ in range(3)]
        await asyncio.wait(requests, timeout=5, return_when=asyncio.FIRST_COMPLETED)
        finish.set()
        return sorted(answer.status_code for answer in await asyncio.gather(*requests))

    for _ in range(2):
        assert asyncio.run(three_at_once()) == [422, 422, 429]


def test_the_summary_is_limited_in_rate():
    server = Server(scenario())
    statuses = [asyncio.run(server.http.get("/api/summary")).status_code for _ in range(26)]
    assert statuses == [200] * 25 + [429] and server.loop.ask.call_count == 25


def test_32_streams_are_served_at_a_time():
    routes = Server(scenario()).routes

    async def one_too_many():
        clients = [stream() for _ in range(33)]
        serving = [asyncio.create_task(routes.stream(client)) for client in clients]
        await asyncio.sleep(0)
        for task in serving:
            task.cancel()
        await asyncio.wait(serving)
        return [(client.accept.called, client.close.called) for client in clients]

    for _ in range(2):
        assert asyncio.run(one_too_many()) == [(True, False)] * 32 + [(False, True)]


@pytest.mark.parametrize(("said", "heard"), [(3, 3), (300, 250)])
def test_a_stream_shows_an_operator_until_it_closes_or_floods(said, heard):
    server = Server(scenario())
    client = stream(*["receive"] * said, "disconnect", "receive")
    asyncio.run(asyncio.wait_for(server.routes.stream(client), 5))
    assert server.loop.attend.call_count == heard

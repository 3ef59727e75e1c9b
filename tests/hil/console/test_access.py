"""The access rules, called as a server would call them. No socket is opened."""

import asyncio
from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from starlette.responses import PlainTextResponse

from hil.console import access
from hil.console.access import AccessControl, RateLimit


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(t=0.0, monotonic=lambda: clock.t)
    monkeypatch.setattr(access, "time", clock)
    monkeypatch.setattr(access, "socket", SimpleNamespace(gethostname=lambda: "Bench"))
    return clock


class Client:
    def __init__(self, listening_on="127.0.0.1"):
        self.attend = Mock()
        self._control = AccessControl(PlainTextResponse("let in"), "secret", listening_on, self.attend)

    def replies(self, path="/", query="", kind="http", times=1, **headers):
        """The ASGI messages of the last of so many requests."""
        headers = {"host": "localhost:8000", "authorization": "Bearer secret"} | headers
        scope = {"type": kind, "path": path, "query_string": query.encode()}
        scope["headers"] = [(name.encode(), value.encode()) for name, value in headers.items() if value]
        sent = []

        async def send(message):
            sent.append(message)

        async def request():
            for _ in range(times):
                sent.clear()
                await self._control(scope, None, send)

        asyncio.run(request())
        return sent

    def status(self, *arguments, **more):
        return self.replies(*arguments, **more)[0]["status"]


def test_a_rate_limit_allows_a_burst_of_five_seconds_and_then_its_rate(clock):
    limit, allowed = RateLimit(4), []
    for clock.t in (0, 1, 1.5, 1000):
        allowed.append(sum(limit.spend() for _ in range(100)))
    assert allowed == [20, 4, 2, 20]


@pytest.mark.parametrize(
    ("listening_on", "accepted", "refused"),
    [
        (
            "127.0.0.1",
            ["LocalHost:80", "127.0.0.1:80", "[::1]:80"],
            ["192.0.2.1", "bench", "other.invalid", ""],
        ),
        ("localhost", ["localhost", "127.0.0.1"], ["192.0.2.1", "bench.local"]),
        ("0.0.0.0", ["192.0.2.1:80", "bench:80", "bench.local", "localhost"], ["other.invalid"]),
        ("Lab.invalid", ["lab.invalid:80", "192.0.2.1"], ["other.invalid"]),
    ],
)
def test_the_host_header_must_name_the_console(listening_on, accepted, refused):
    client = Client(listening_on)
    assert {host: client.status(host=host) for host in accepted + refused} == (
        dict.fromkeys(accepted, 200) | dict.fromkeys(refused, 403)
    )


@pytest.mark.parametrize(
    ("request_", "status"),
    [
        ({}, 200),
        ({"authorization": "", "query": "token=secret"}, 200),
        ({"origin": "http://localhost:8000"}, 200),
        ({"authorization": ""}, 401),
        ({"authorization": "Bearer secre"}, 401),
        ({"authorization": "Basic secret"}, 401),
        ({"origin": "http://localhost:8001"}, 403),
        ({"origin": "null"}, 403),
    ],
)
def test_only_a_request_with_the_token_from_our_own_page_counts_as_an_operator(request_, status):
    client = Client()
    assert client.status(**request_) == status
    assert client.attend.called == (status == 200)


def test_static_files_need_no_token_and_show_no_operator():
    client = Client()
    assert client.status("/static/main.js", authorization="") == 200 and not client.attend.called


def test_a_refused_stream_is_closed():
    assert Client().replies(kind="websocket", authorization="") == [{"type": "websocket.close", "code": 1008}]


def test_the_page_may_ask_for_a_refusal_with_status_200():
    start, body = Client().replies("/api/state", authorization="", prefer="status=200")
    assert start["status"] == 200 and b'"accepted":false' in body["body"]
    assert dict(start["headers"])[b"original-status"] == b"401"


@pytest.mark.parametrize(
    ("path", "kind"), [("/", b"text/html"), ("/api/files/run.mcap", b"application/json")]
)
@pytest.mark.parametrize(
    ("request_", "status", "reason"),
    [({"authorization": ""}, 401, b"needs the token"), ({"host": "other.invalid"}, 403, b"Host header")],
)
def test_a_refusal_is_a_page_for_a_person_and_json_for_a_program(path, kind, request_, status, reason):
    start, body = Client().replies(path, **request_)
    assert start["status"] == status and reason in body["body"]
    assert dict(start["headers"])[b"content-type"].startswith(kind)


@pytest.mark.parametrize("authorization", ["Bearer secret", ""])
def test_no_answer_may_be_framed_or_give_the_token_away(authorization):
    headers = dict(Client().replies(authorization=authorization)[0]["headers"])
    assert b"frame-ancestors 'none'" in headers[b"content-security-policy"]
    assert (headers[b"referrer-policy"], headers[b"cache-control"]) == (b"no-referrer", b"no-store")


def test_a_flood_uses_up_only_its_own_share_and_never_that_of_commands():
    client = Client()
    for path in ("/static/main.js", "/api/state"):
        assert (client.status(path, times=500), client.status(path)) == (200, 429)
    assert client.status("/api/commands") == 200

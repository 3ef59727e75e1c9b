"""Who may talk to the console, and how much."""

import ipaddress
import secrets
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import HTMLResponse, JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from firmware_iface.common import wording

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",  # the page's address holds the token
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_REFUSAL_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>No access · wheelbench</title>
<link rel="icon" href="data:,">
<h1>This address does not open the console</h1>
<p>A wheelbench console is running here, and refused the request: {reason}.
<p>Each start of the console prints a new address. If this one worked before, that run has ended, and the terminal
says where its recording and its report are.
<p>Open the whole of the address that was printed last.
</html>
"""


class RateLimit:
    """So many a second, and a burst of five seconds' worth."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._left = 5 * rate
        self._at = time.monotonic()

    def spend(self) -> bool:
        now = time.monotonic()
        self._left = min(self._left + (now - self._at) * self._rate, 5 * self._rate)
        self._at = now
        if self._left < 1:
            return False
        self._left -= 1
        return True


class AccessControl:
    def __init__(self, app: ASGIApp, token: str, host: str, attend: Callable[[], None]) -> None:
        self._app = app
        self._token = token
        self._attend = attend
        self._names = {"localhost", host.lower()}
        self._on_loopback = host == "localhost" or bool((address := _address(host)) and address.is_loopback)
        if not self._on_loopback:
            self._names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}
        # Apart, so that a stranger cannot use up an operator's share.
        self._requests = RateLimit(100)
        self._public_requests = RateLimit(100)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS)
                # The page asks for this, as a browser logs any other status as an error of the page's.
                if request.headers.get("prefer") == "status=200":
                    headers["Original-Status"] = str(message["status"])
                    message["status"] = 200
            await send(message)

        refusal = self._refusal(request)
        if not refusal:
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        elif scope["path"].startswith("/api/"):
            await refuse(*refusal)(scope, receive, send_with_headers)
        else:
            status, reason = refusal
            await HTMLResponse(_REFUSAL_PAGE.format(reason=reason), status)(scope, receive, send_with_headers)

    def _refusal(self, request: HTTPConnection) -> tuple[int, str] | None:
        host = request.headers.get("host", "").lower()
        path = request.scope["path"]
        if not self._is_ours(host):
            return 403, "the Host header does not name this console"
        if request.headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            return 403, "requests from other origins are refused"
        if path.startswith("/static/"):  # scripts and styles, which hold nothing of the run
            return None if self._public_requests.spend() else (429, "too many requests")
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        given = given.strip() if scheme.lower() == "bearer" else request.query_params.get("token", "")
        if not secrets.compare_digest(given.encode(), self._token.encode()):
            return 401, "it needs the token from the URL that wheelbench console printed"
        self._attend()
        is_command = path == "/api/commands"  # limited once it is known not to be SAFE
        return None if is_command or self._requests.spend() else (429, "too many requests")

    def _is_ours(self, host: str) -> bool:
        """Returns whether the host names this server.

        Another site can point a name of its own at this machine, but never an address.
        """
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        address = _address(name)
        return name in self._names or bool(address and (address.is_loopback or not self._on_loopback))


def refuse(status: int, message: str) -> JSONResponse:
    return JSONResponse({"accepted": False, **wording.as_json(message)}, status)


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    with suppress(ValueError):
        return ipaddress.ip_address(name)
    return None

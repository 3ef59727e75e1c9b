import signal
from contextlib import ExitStack

import httpx
import pytest

from tests.support import program, start, wait_for

CHROMIUM_FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"]
# What a browser logs by itself when a server has gone, or no longer knows the token.
LOST_SERVER = ("WebSocket connection", "Failed to load resource: net::ERR_", "status of 401")


class Console:
    def __init__(self, folder, arguments):
        self.process = start("console", "--port", 0, "--out", "out", *arguments, cwd=folder)
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.process.stderr.read()
        self.origin, _, self.token = self.url.partition("/?token=")
        self.stream_url = f"{self.origin.replace('http', 'ws')}/api/stream?token={self.token}"
        headers = {"Authorization": f"Bearer {self.token}"}
        self.http = httpx.Client(base_url=self.origin, headers=headers, timeout=60, trust_env=False)

    def send(self, do, **arguments):
        return self.http.post("/api/commands", json={"do": do, **arguments})

    def status(self):
        return self.http.get("/api/status").json()

    def wait_for_mode(self, mode):
        wait_for(lambda: self.http.get("/api/state").json()["mode"] == mode)

    def stop(self):
        if self.process.returncode is None:
            self.http.close()
            self.process.send_signal(signal.SIGCONT)  # a test that fails may leave it suspended
            self.process.send_signal(signal.SIGINT)
            assert "Traceback" not in self.process.communicate(timeout=60)[1]
        return self.process.returncode


@pytest.fixture
def console(tmp_path):
    with ExitStack() as cleanup:

        def open_console(*arguments):
            opened = Console(tmp_path, arguments)
            cleanup.callback(opened.process.kill)
            cleanup.callback(opened.stop)
            return opened

        yield open_console


@pytest.fixture
def page():
    """Fails the test on any error in the browser's console, bar its own note of a lost server."""
    chromium = program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        flags = [f"--disable-{name}" for name in CHROMIUM_FLAGS]
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page, errors = browser.new_page(viewport={"width": 1366, "height": 768}), []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        yield page
        browser.close()
    assert [error for error in errors if not any(note in error for note in LOST_SERVER)] == []

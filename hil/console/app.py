"""The routes. docs/console.md describes them."""

import asyncio
import json
import mimetypes
import shutil
import tempfile
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import orjson
from fastapi import FastAPI, HTTPException, Request, Response, WebSocket, WebSocketDisconnect
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from starlette.background import BackgroundTask
from starlette.requests import ClientDisconnect

from controller.commands import Command
from controller.orbit.maneuver import Maneuver
from firmware_iface.common import wording
from hil.console import jobs, validation
from hil.console.access import RateLimit, refuse
from hil.console.burn_preview import BurnPreview
from hil.console.loop_process import LoopProcess
from hil.console.telemetry import Telemetry
from hil.report.orbits import burn_table, element_tables, plan_facts, when
from hil.scenario.schema import Scenario
from hil.scenario.summary import Summary
from hil.system import limits, outputs
from hil.system.aliases import Json
from hil.system.errors import InputError, WheelbenchError
from hil.system.worker import Worker

MAX_BODY = 16_384  # bytes
MAX_STREAMS = 32
_STATIC = Path(__file__).with_name("static")
_FRAME_EVERY = 0.05  # s
_SEND_TIMEOUT = 10.0  # s


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def _json(value: object, status: int = 200) -> Response:
    return Response(_dumps(value), status, media_type="application/json")


def _printable(error: WheelbenchError) -> str:
    plain = "".join(letter if letter.isprintable() else "?" for letter in str(error)[:1000])
    return error.message if error.message == plain else plain


def _in_both_units(tables: Callable[[bool], object]) -> Json:
    return {"tables": tables(True), "tables_in_radians": tables(False)}


async def _body(request: Request) -> Json:
    data = b""
    with suppress(ClientDisconnect):
        async for part in request.stream():
            if len(data := data + part) > MAX_BODY:
                raise HTTPException(413, f"the request is larger than {MAX_BODY} bytes")
    try:
        body = json.loads(data)  # unlike orjson it reads NaN, which can then be refused by name
    except RecursionError:
        raise InputError(f"the request must be one JSON object, and this {limits.TOO_DEEP}") from None
    except ValueError:
        body = None
    if not isinstance(body, dict):
        raise InputError('the request must be one JSON object, such as {"do": "safe"}')
    if body.get("do") != "safe":  # no mistake in another field may block SAFE
        limits.plain(body, "the request")
    return body


class Routes:
    def __init__(self, scenario: Scenario, telemetry: Telemetry, loop: LoopProcess) -> None:
        self._scenario = scenario
        self._telemetry = telemetry
        self._loop = loop
        self._commands = RateLimit(20)
        self._summaries = RateLimit(5)  # the loop works each one out between two ticks
        self._streams = self._jobs = self._previews = 0
        self._preview: Json = {}
        self._burn_previews = RateLimit(10)
        self._forecasting = asyncio.Lock()  # one at a time, so that they cannot crowd out a SAFE
        self._orders: deque[tuple[float, Command]] = deque(maxlen=200)  # the latest that changed the burns

    def app(self) -> FastAPI:
        app = FastAPI(openapi_url=None)  # no API documentation pages, as they load scripts from the internet
        app.get("/")(self.page)
        app.get("/api/state")(self.state)
        app.get("/api/status")(self.status)
        app.get("/api/summary")(self.summary)
        app.post("/api/commands")(self.command)
        app.post("/api/acknowledge")(self.acknowledge)
        app.post("/api/plan")(self.plan)
        app.post("/api/preview")(self.preview)
        app.get("/api/files/{name}")(self.file)
        app.websocket("/api/stream")(self.stream)
        # Some Windows registries call a script text/plain, and a browser then refuses to run it.
        mimetypes.add_type("text/javascript", ".js")
        mimetypes.add_type("application/octet-stream", ".mcap")
        app.mount("/static", StaticFiles(directory=_STATIC))
        app.exception_handler(WheelbenchError)(lambda _, error: refuse(422, _printable(error)))
        app.exception_handler(HTTPException)(lambda _, error: refuse(error.status_code, error.detail))
        return app

    async def page(self) -> Response:
        return FileResponse(_STATIC / "index.html")

    async def state(self) -> Response:
        if self._telemetry.ended:
            raise HTTPException(503, self._telemetry.ended)
        return _json(self._telemetry.row | {"age": self._telemetry.age})

    async def status(self) -> Response:
        telemetry = self._telemetry
        return _json(
            telemetry.state() | {"description": telemetry.description(), "events": list(telemetry.events)}
        )

    async def command(self, request: Request) -> Response:
        body = await _body(request)
        if body.get("do") != "safe" and not self._commands.spend():
            raise HTTPException(429, "too many commands; only SAFE is never held back")
        try:
            command = validation.checked_command(body, self._scenario, self._telemetry.row.get("t", 0.0))
            if command["do"] == "confirm":
                command = self._confirmed_preview(command.get("plan"))
        except InputError as error:
            self._loop.note("refused", _printable(error))
            raise
        before = self._telemetry.status
        try:
            answer = await self._loop.ask(command)
        except TimeoutError:
            raise HTTPException(503, self._telemetry.ended or "the loop does not answer") from None
        verb = "cutoff" if command["do"] == "safe" else command["do"]  # to the burns they are the same
        if (
            answer["accepted"]
            and verb in ("burn", "cancel", "cutoff")
            and self._scenario.engine
            and before.get("orbit")
        ):
            order = Command.model_validate(command | {"do": verb})
            earlier = self._orders_after(before)
            self._orders.append((answer["t"], order))
            if verb == "burn":
                answer["warnings"] = (await self._look_ahead(before, earlier, order))["warnings"]
        return _json(answer, 200 if answer["accepted"] else 409)

    def _orders_after(self, status: Json) -> list[Command]:
        """Returns the commands that the status's orbit, which is read only twice a second, does not yet show."""
        return [order for t, order in self._orders if t > status["orbit"]["t"] + 1e-6]

    async def _look_ahead(self, status: Json, earlier: list[Command], burn: Command) -> Json:
        async with self._forecasting:
            preview = await asyncio.to_thread(BurnPreview, self._scenario, status, earlier, burn)
        return {"warnings": preview.warnings(), **_in_both_units(preview.tables)}

    async def preview(self, request: Request) -> Response:
        body = {"do": "burn"} | await _body(request)
        if not self._burn_previews.spend():
            raise HTTPException(429, "previews were asked for too often")
        if body["do"] != "burn":
            raise InputError('do: only a "burn" has a preview; /api/plan has that of a maneuver')
        burn = validation.checked_command(body, self._scenario, self._telemetry.row.get("t", 0.0))
        status = self._telemetry.status
        if self._telemetry.ended or not status.get("orbit"):
            raise HTTPException(503, self._telemetry.ended or "the run has not begun")
        return _json(await self._look_ahead(status, self._orders_after(status), Command.model_validate(burn)))

    def _confirmed_preview(self, number: object) -> Json:
        if not self._preview or number != self._preview["plan"]:
            raise InputError("plan: is not the id of the latest preview")
        if "planned" not in self._preview:
            raise InputError("plan: has no burns to fly")
        return self._preview

    async def acknowledge(self, request: Request) -> Response:
        number = (await _body(request)).get("id")
        if not isinstance(number, int) or not (message := self._telemetry.alarms.acknowledge(number)):
            raise InputError("id: is not that of a standing alarm")
        self._loop.note("acknowledged", message)
        return _json({"accepted": True, "message": message})

    async def _run_job(self, job: Callable[..., object], *arguments: object) -> Any:
        if self._jobs >= 2:
            raise HTTPException(429, "two plans or downloads are being made already")
        self._jobs += 1
        worker = Worker(is_apart=True)
        try:
            worker.submit(job, *arguments)
            return await asyncio.to_thread(worker.result)
        finally:
            self._jobs -= 1
            worker.kill()

    async def _summary_so_far(self) -> Summary | None:
        """Returns the summary of the run, or None once it has ended."""
        if not self._summaries.spend():
            raise HTTPException(429, "the summary was asked for too often")
        try:
            return await self._loop.ask({"do": "summary"})
        except TimeoutError:
            if self._telemetry.ended:
                return None
            raise HTTPException(503, "the loop does not answer") from None

    async def summary(self) -> Response:
        if not (summary := await self._summary_so_far() or self._loop.summary):
            raise HTTPException(503, self._telemetry.ended)
        return _json(summary)

    async def plan(self, request: Request) -> Response:
        body = await _body(request)
        orbit = self._telemetry.status.get("orbit")
        if not orbit:
            raise InputError("the scenario has no [orbit] to plan from")
        if reason := self._telemetry.status.get("unavailable", {}).get("plan"):
            raise HTTPException(409, reason)
        maneuver = validation.checked_maneuver(body, orbit["t"])
        status = self._telemetry.status
        plan, to_fly = await self._run_job(
            jobs.preview, self._scenario.resolved(), maneuver, orbit, status.get("attitude")
        )
        self._previews += 1
        self._preview = {"do": "confirm", "plan": self._previews, "delta_v": orbit["delta_v"]} | (
            to_fly or {}
        )
        now = self._telemetry.status["t"]

        def tables(degrees: bool) -> list[object]:
            facts = plan_facts(plan, Maneuver.model_validate(maneuver), now, degrees)
            if to_fly and to_fly["begins"] is not None:
                facts.append(("Confirm at the latest", when(to_fly["begins"], now)))
            burns = [burn_table(plan, now, degrees)] if plan["burns"] else []
            return [facts, *burns, *element_tables(plan, degrees=degrees)]

        if to_fly and (reason := status["unavailable"].get("confirm")):
            plan["notes"].append("it cannot be confirmed now: " + reason)
        shown = {
            "id": self._previews,
            **_in_both_units(tables),
            "has_burns": bool(to_fly),
            "worded_notes": [wording.as_json(note) for note in plan["notes"]],
        }
        return _json(plan | shown)

    async def file(self, name: str) -> Response:
        if name not in (outputs.RECORDING, outputs.REPORT):
            raise HTTPException(404, f"there are only {outputs.RECORDING} and {outputs.REPORT}")
        so_far = await self._summary_so_far()
        folder = Path(tempfile.mkdtemp(prefix="wheelbench-"))
        try:
            await self._run_job(jobs.download, self._loop.folder, so_far, folder / name)
        except BaseException:
            shutil.rmtree(folder)
            raise
        return FileResponse(folder / name, filename=name, background=BackgroundTask(shutil.rmtree, folder))

    async def stream(self, socket: WebSocket) -> None:
        if self._streams >= MAX_STREAMS:
            await socket.close(1013)
            return
        self._streams += 1
        await socket.accept()
        tasks = [asyncio.create_task(job(socket)) for job in (self._send_frames, self._receive_heartbeats)]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._streams -= 1
            for task in tasks:
                task.cancel()

    async def _send_frames(self, socket: WebSocket) -> None:
        """Nothing is queued for a client: each frame holds whatever it has not yet been sent."""
        telemetry = self._telemetry
        points = 0
        events = 0
        first: Json = {"description": telemetry.description()}
        with suppress(TimeoutError, WebSocketDisconnect, RuntimeError):
            while True:
                unsent = {"points": telemetry.points.since(points), "events": telemetry.events.since(events)}
                points, events = telemetry.points.total, telemetry.events.total
                await asyncio.wait_for(
                    socket.send_text(_dumps(first | telemetry.state() | unsent).decode()), _SEND_TIMEOUT
                )
                first = {}
                await asyncio.sleep(_FRAME_EVERY)

    async def _receive_heartbeats(self, socket: WebSocket) -> None:
        rate_limit = RateLimit(50)
        while (await socket.receive())["type"] == "websocket.receive" and rate_limit.spend():
            self._loop.attend()

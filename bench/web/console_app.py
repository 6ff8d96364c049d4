"""The console's routes."""

import asyncio
import contextlib
from typing import Annotated, Any

from fastapi import Body, FastAPI, HTTPException, WebSocket, WebSocketDisconnect
from fastapi.responses import FileResponse, Response

from acquisition.bus import Topic
from acquisition.clock import now_s
from acquisition.errors import BenchError
from acquisition.session import Session
from bench.web import server
from bench.web.access import Site
from bench.web.actions import Action, ConsoleAsk, Rating
from bench.web.live import Live
from bench.web.phone import Phone
from bench.web.view import View
from bench.web.wrapup import WrapUp

_TICK_S = 0.1
_HIDDEN_TICK_S = 0.5
_STALLED_S = 60.0  # the page connects again by itself when it wakes
_UNANSWERED_S = 5.0
_TIMED = ("note", "rating", "mark", "prompt_done", "account")  # still true if delivered late
_STAGES = {  # any other action belongs to the drive
    "form": ("setup",),
    "start": ("setup",),
    "calibrate_eyes": ("setup", "running"),
    "account": ("finished",),
    "close": ("finished",),
}
_REFUSALS = {
    "starting": "The runner has not answered yet.",
    "setup": "The session has not started.",
    "running": "The session is running.",
}
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"


class Console:
    def __init__(self, live: Live, site: Site) -> None:
        self._live, self._site = live, site
        self._phone = Phone(live, site)
        self._wrap_up = WrapUp(live)

    def app(self) -> FastAPI:
        app = server.new_app(self._site)
        app.get("/")(self._page)
        app.websocket("/socket")(self._follow)
        app.post("/command")(self._command)
        app.post("/score")(self._score)
        app.get("/report")(self._report)
        self._phone.add_routes(app)
        return app

    def close(self) -> None:
        self._wrap_up.close()

    async def _page(self) -> Response:
        return server.page("console", self._site.token)

    async def _follow(self, socket: WebSocket) -> None:
        """One message for each that the page sends: nothing piles up behind a stalled page."""
        await socket.accept()
        view = View(self._live, self._phone, self._wrap_up)
        with contextlib.suppress(WebSocketDisconnect):
            while ask := await server.next_ask(socket, ConsoleAsk, _STALLED_S):
                content = await asyncio.to_thread(view.next, ask.visible, ask.channels)
                await socket.send_text(server.to_json(content))
                await asyncio.sleep(_TICK_S if ask.visible else _HIDDEN_TICK_S)

    async def _command(self, action: Annotated[Action, Body(discriminator="action")]) -> Response:
        clock_s = now_s()
        self._require_heed(action.action)
        saved = {}
        if isinstance(action, Rating):
            saved = await asyncio.to_thread(self._save_rating, action)
        self._live.command(**action.model_dump(), **saved, clock_s=clock_s)
        return server.answer(saved)

    def _require_heed(self, action: str) -> None:
        """The page must not report as done what the runner would ignore, or do much later."""
        if action not in _TIMED and self._live.silent_s(Topic.STATE) > _UNANSWERED_S:
            raise HTTPException(503, "The runner does not answer. See the terminal.")
        if self._live.stage not in _STAGES.get(action, ("running",)):
            raise HTTPException(409, _REFUSALS.get(self._live.stage, "The session has ended."))

    def _save_rating(self, rating: Rating) -> dict[str, Any]:
        state = self._live.state  # first: loading these may take it into the next minute
        from analysis.ratings import Ratings
        from analysis.timeline import DRIVING_TASKS

        session = Session(state["folder"])
        phases = (event for event in session.log if event.name == "PHASE")
        first = next((event for event in phases if event.detail.get("task") in DRIVING_TASKS), None)
        if not first:
            raise BenchError("Minutes are rated from the first drive on.")
        ratings = Ratings(session, first.onset_s)
        minute = ratings.minute(max(1, ratings.minute_at(state["time_s"])))
        ratings.save_state(rating.rater, minute.number, rating.state)
        return {"minute": minute.number}

    def _score(self) -> Response:
        self._wrap_up.score()
        return server.answer({})

    def _report(self) -> Response:
        if not self._wrap_up.report.is_file():
            raise HTTPException(404, "There is no report yet. Press Score first.")
        headers = {"content-security-policy": _REPORT_POLICY}
        return FileResponse(self._wrap_up.report, media_type="text/html", headers=headers)

"""The subject's phone: it hears the current text and may answer it, once."""

import asyncio
import contextlib
import io
import time
from typing import Any

from fastapi import FastAPI, HTTPException, WebSocket, WebSocketDisconnect
from fastapi.responses import Response

from bench.web import server
from bench.web.access import Site
from bench.web.actions import PhoneAsk, Reply
from bench.web.live import Live
from bench.web.verdicts import said

_MAX_PHONES = 4
_BEAT_S = 1.0  # the longest that the page goes without a message, and the runner without word
_SILENT_S = 3.0
_POLL_S = 0.02


class Phone:
    def __init__(self, live: Live, site: Site) -> None:
        self._live, self._site = live, site
        self._may_buzz: dict[WebSocket, bool] = {}
        self._answered: dict[str, Any] | None = None
        self._told_s = 0.0

    def add_routes(self, app: FastAPI) -> None:
        app.get("/phone")(self._page)
        app.websocket("/phone/socket")(self._follow)
        app.post("/phone/reply")(self._reply)
        app.get("/qr.svg")(self._qr_code)

    def describe(self) -> dict[str, Any]:
        """For the console."""
        phones = list(self._may_buzz.values())
        if not phones:
            status = said("wait", "None connected: texts go to the subject's screen.")
        elif any(phones):
            status = said("ok", "Connected: texts go to the phone.")
        else:
            status = said("warn", "Connected, but it cannot buzz until its button is tapped.")
        return {**status, "url": self._site.phone_url, "on_network": self._site.on_network}

    async def _page(self) -> Response:
        return server.page("phone", self._site.phone_token)

    def _qr_code(self) -> Response:
        import segno

        image = io.BytesIO()
        code = segno.make_qr(self._site.phone_url)
        code.save(image, kind="svg", omitsize=True, dark="#000", light="#d3d9e2")
        return Response(image.getvalue(), media_type="image/svg+xml")

    def _showing(self) -> dict[str, Any]:
        state = self._live.state
        sms = state.get("sms")
        unanswered = sms and sms != self._answered
        if sms != self._answered:
            self._answered = None  # the runner has heard the reply
        return {
            "sms": {"number": sms["number"], "text": sms["text"]} if sms and unanswered else None,
            "texts": state.get("phone_texts", {}),
        }

    async def _follow(self, socket: WebSocket) -> None:
        if len(self._may_buzz) >= _MAX_PHONES:
            await socket.close()
            return
        await socket.accept()
        shown = None
        try:
            with contextlib.suppress(WebSocketDisconnect):
                while ask := await server.next_ask(socket, PhoneAsk, _SILENT_S):
                    self._may_buzz[socket] = ask.may_buzz
                    self._tell_runner()
                    shown = await self._change_from(shown)
                    await socket.send_text(server.to_json(shown))
        finally:
            if self._may_buzz.pop(socket, None) is not None and not self._may_buzz:
                self._told_s = 0.0
                self._live.command("phone", connected=False)

    def _tell_runner(self) -> None:
        if time.monotonic() - self._told_s > _BEAT_S / 2:
            self._told_s = time.monotonic()
            self._live.command("phone", connected=True)

    async def _change_from(self, shown: dict[str, Any] | None) -> dict[str, Any]:
        deadline_s = time.monotonic() + _BEAT_S
        while self._showing() == shown and time.monotonic() < deadline_s:
            await asyncio.sleep(_POLL_S)
        return self._showing()

    async def _reply(self, reply: Reply) -> Response:
        sms = self._showing()["sms"]
        if not sms or sms["number"] != reply.number:
            raise HTTPException(409, "That text no longer awaits a reply.")
        self._answered = self._live.state["sms"]
        self._live.command("reply", number=reply.number, text=reply.text)
        return server.answer({})

"""What the console and the rating page share: a guarded app, its files, and the server."""

import asyncio
import json
import threading
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar

import uvicorn
from fastapi import FastAPI, HTTPException, Request, WebSocket
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, Response
from pydantic import BaseModel, ValidationError

from acquisition.errors import BenchError
from bench.web.access import Site
from bench.web.guard import Guard

MAX_MESSAGE_BYTES = 4096
_STATIC = Path(__file__).with_name("static")
# Spelled out, because Windows takes media types from a registry that programs rewrite.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
Ask = TypeVar("Ask", bound=BaseModel)


def new_app(site: Site) -> FastAPI:
    app = FastAPI(openapi_url=None, docs_url=None, redoc_url=None, redirect_slashes=False)
    app.add_middleware(Guard, site=site)
    app.add_exception_handler(RequestValidationError, _explain_invalid)
    app.add_exception_handler(BenchError, _explain_failure)
    app.add_exception_handler(OSError, _explain_failure)
    app.get("/static/{token}/{folder}/{name}")(_static_file)
    return app


def page(name: str, token: str) -> HTMLResponse:
    html = (_STATIC / name / "index.html").read_text(encoding="utf-8")
    return HTMLResponse(html.replace("{token}", token))


def to_json(content: Any) -> str:
    """JSON that a browser can parse: NaN becomes null, and a lone surrogate is escaped."""
    try:
        return json.dumps(content, allow_nan=False, separators=(",", ":"), default=_plain)
    except ValueError:
        loose = json.loads(json.dumps(content, default=_plain), parse_constant=lambda _: None)
        return to_json(loose)


def answer(content: Any, status: int = 200) -> Response:
    return Response(to_json(content), status, media_type="application/json")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


async def next_ask(socket: WebSocket, model: type[Ask], timeout_s: float) -> Ask | None:
    """None where the page has left, gone silent or said something else."""
    try:
        message = await asyncio.wait_for(socket.receive(), timeout_s)
        return model.model_validate_json(message.get("text") or "")
    except (TimeoutError, ValidationError):
        return None


def run(app: FastAPI, site: Site, stop: threading.Event) -> None:
    """Serve until `stop` is set. Signals are left to the caller."""
    config = uvicorn.Config(
        app,
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,  # addresses hold the token
        server_header=False,
        proxy_headers=False,
        ws_max_size=MAX_MESSAGE_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)

    def work() -> None:
        # Windows' default loop cannot take over a socket that an earlier server has used.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(server.serve([site.listener]))

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    try:
        while worker.is_alive() and not stop.wait(0.5):
            pass
    finally:
        server.should_exit = True
        worker.join(3)


@cache
def _static_files() -> dict[tuple[str, str], Path]:
    files = {(p.parent.name, p.name): p for p in _STATIC.glob("*/*") if p.suffix in _MEDIA_TYPES}
    uplot = find_spec("uplot")  # found, not imported: only its files are needed
    if uplot and uplot.origin:
        for name in ("uPlot.iife.js", "uPlot.min.css"):
            files["uplot", name] = Path(uplot.origin).with_name("static") / name
    return files


async def _static_file(folder: str, name: str) -> Response:
    path = _static_files().get((folder, name))
    if not path:
        raise HTTPException(404)
    return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix])


async def _explain_invalid(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    fault = error.errors()[0]
    return answer({"detail": f"{str(fault['loc'][-1])[:40]}: {fault['msg'][:200]}."}, 422)


async def _explain_failure(_: Request, error: Exception) -> Response:
    if isinstance(error, OSError):
        place = error.filename or "The session folder"
        return answer({"detail": f"{place}: {error.strerror}. Check the disk and try again."}, 507)
    return answer({"detail": str(error)}, 400)

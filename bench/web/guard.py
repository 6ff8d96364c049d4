"""The access rules: one middleware in front of every route, static file and socket.

The token travels in each address, never in a cookie: a browser would hand a cookie to every
other server on the same computer, whatever its port.
"""

import secrets
from urllib.parse import parse_qs

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bench.web.access import Site

MAX_BODY_BYTES = 64 * 1024
_PHONE_PATHS = ("/phone", "/phone/socket", "/phone/reply")
_PHONE_FOLDERS = ("common", "phone")
_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")
_HEADERS = {
    "cache-control": "no-store",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}
# Older Safari does not count a page's own WebSocket as 'self'.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "media-src 'self'; connect-src 'self' ws://{host}; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
Refusal = tuple[int, str]


class Guard:
    def __init__(self, app: ASGIApp, site: Site) -> None:
        self._app = app
        self._site = site

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        refusal = self._check_sender(scope, headers) or self._check_token(scope)
        if scope["type"] == "websocket":
            if refusal:
                await send({"type": "websocket.close"})  # answered as 403
            else:
                await self._app(scope, receive, send)
            return
        body = b"" if refusal else await _read_body(headers, receive)
        if refusal or body is None:
            status, text = refusal or (413, f"A request may hold {MAX_BODY_BYTES} bytes at most.")
            await PlainTextResponse(text, status, _HEADERS)(scope, receive, send)
        else:
            await self._app(scope, _replaying(body, receive), _hardening(send, headers["host"]))

    def _check_sender(self, scope: Scope, headers: Headers) -> Refusal | None:
        """A foreign Host is a rebound DNS name; a foreign Origin is another site's page."""
        reached = (scope.get("server") or (self._site.host,))[0]
        names = {self._site.host, reached, *_LOOPBACK_NAMES}
        port = "" if self._site.port == 80 else f":{self._site.port}"
        ours = {(f"[{name}]" if ":" in name else name) + port for name in names}
        hosts = [host.lower() for host in headers.getlist("host")]
        if len(hosts) != 1 or hosts[0] not in ours:
            return 403, "This server does not go by that name. Open the address that it printed."
        if any(origin.lower() != f"http://{hosts[0]}" for origin in headers.getlist("origin")):
            return 403, "Requests from other sites are refused."
        return None

    def _check_token(self, scope: Scope) -> Refusal | None:
        match scope["path"].split("/"):
            # In the path, so that one script can import the next by a relative name.
            case ["", "static", token, folder, _]:
                open_to_phone = folder in _PHONE_FOLDERS
            case _:
                token = parse_qs(scope["query_string"].decode("latin-1")).get("token", [""])[0]
                open_to_phone = scope["path"] in _PHONE_PATHS
        if _same(token, self._site.token):
            return None
        if _same(token, self._site.phone_token):
            return None if open_to_phone else (403, "The phone's address opens only its own page.")
        return 401, "Open the whole address that vigilbench printed: each run has a new token."


def _same(given: str, token: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), token.encode())


async def _read_body(headers: Headers, receive: Receive) -> bytes | None:
    """None if it is too long, whatever length it declares."""
    if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
        return None
    body = b""
    while len(body) <= MAX_BODY_BYTES:
        message = await receive()
        body += message.get("body", b"")
        if not message.get("more_body") and len(body) <= MAX_BODY_BYTES:
            return body
    return None


def _replaying(body: bytes, receive: Receive) -> Receive:
    unread: list[Message] = [{"type": "http.request", "body": body}]

    async def replay() -> Message:
        return unread.pop() if unread else await receive()

    return replay


def _hardening(send: Send, host: str) -> Send:
    wanted = {**_HEADERS, "content-security-policy": _POLICY.format(host=host)}

    async def harden(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in wanted.items():
                headers.setdefault(name, value)
        await send(message)

    return harden

"""The access rules, over every route that either app has."""

import contextlib
import errno
import re
import socket
from types import SimpleNamespace

import psutil
import pytest
from starlette.routing import WebSocketRoute
from websockets.exceptions import ConnectionClosed

from acquisition.errors import InputError
from bench.web import access
from bench.web.access import Site
from bench.web.guard import MAX_BODY_BYTES
from bench.web.rating_app import rating_app
from bench.web.review import Review
from bench.web.server import MAX_MESSAGE_BYTES
from tests.web.filmed import filmed_session
from tests.web.stand import ask, console, serving

FILLERS = {"folder": "console", "name": "console.js", "mode": "face", "index": 0, "number": 0}
PHONE_ROUTES = {"/phone", "/phone/socket", "/phone/reply"}
UPGRADE = {
    "connection": "Upgrade",
    "upgrade": "websocket",
    "sec-websocket-version": "13",
    "sec-websocket-key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


@pytest.fixture(scope="module", params=["console", "rating"])
def served(request, tmp_path_factory):
    if request.param == "console":
        server = console()
    else:
        session = filmed_session(tmp_path_factory.mktemp("study"), films=[(0, 5)])
        server = serving(lambda site: rating_app(Review(session, "rater-a"), site))
    with server as running:
        yield running


def statuses(served, token, **headers):
    """What each route answers. They come from the app, so a new one cannot be missed."""
    answers = {}
    for route in served.app.routes:
        path = route.path.format(token=token or "none", **FILLERS)
        is_socket = isinstance(route, WebSocketRoute)
        for method in ["GET"] if is_socket else route.methods:
            sent = {**headers, **(UPGRADE if is_socket else {})}
            answers[method, route.path] = served.request(
                method, path, token, headers=sent
            ).status_code
    assert len(answers) >= 7
    return answers


def test_the_token_opens_every_route(served):
    answers = statuses(served, served.site.token, origin=served.site.origin)
    # The rest ask for a body, or for a finished session.
    assert set(answers.values()) <= {101, 200, 400, 422}, answers


@pytest.mark.parametrize("token", ["", "0" * 32, "ä"])
def test_no_route_answers_without_the_token(served, token):
    assert set(statuses(served, token).values()) <= {401, 403}


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("host", "other.test:{port}"),
        ("host", "127.0.0.1.other.test:{port}"),
        ("host", "127.0.0.1:1"),
        ("origin", "http://other.test"),
        ("origin", "http://127.0.0.1:1"),
        ("origin", "null"),
    ],
)
def test_no_route_answers_a_foreign_host_or_origin(served, header, value):
    headers = {header: value.format(port=served.site.port)}
    assert set(statuses(served, served.site.token, **headers).values()) == {403}


def test_the_phone_token_opens_only_the_phone_page(served):
    for (_, path), status in statuses(served, served.site.phone_token).items():
        assert (status != 403) == (path in PHONE_ROUTES), path


def test_the_phone_page_and_its_files_never_hold_the_operators_token(stand):
    token = stand.site.phone_token
    html = stand.request("GET", "/phone", token).text
    files = [stand.request("GET", path, token) for path in re.findall(r'"(/static/[^"]+)"', html)]
    assert {file.status_code for file in files} == {200}
    assert stand.site.token not in html + "".join(file.text for file in files)
    with stand.socket("/phone/socket", token) as phone:
        assert set(ask(phone)) == {"sms", "texts"}


@pytest.mark.parametrize("path", ["/docs", "/redoc", "/openapi.json", "/static/{}/rate/index.html"])
def test_nothing_else_is_served(served, path):
    assert served.request("GET", path.format(served.site.token)).status_code == 404
    assert served.request("GET", path.format("none"), token="").status_code == 401


def test_pages_may_run_only_their_own_scripts_and_set_no_cookie(served):
    headers = served.request("GET", "/").headers
    assert "default-src 'none'; script-src 'self';" in headers["content-security-policy"]
    assert "unsafe" not in headers["content-security-policy"]
    assert "set-cookie" not in headers


def test_every_route_that_takes_a_body_limits_it(served):
    posts = [
        r.path.format(**FILLERS) for r in served.app.routes if "POST" in getattr(r, "methods", ())
    ]
    assert posts
    for path in posts:
        body = b" " * (MAX_BODY_BYTES + 1)
        assert served.request("POST", path, content=body).status_code == 413
        assert served.request("POST", path, content=iter([body])).status_code == 413  # no length


@pytest.mark.parametrize("path", ["/socket", "/phone/socket"])
def test_a_long_message_closes_the_socket(stand, path):
    with stand.socket(path) as link, pytest.raises(ConnectionClosed) as closed:
        link.send("{}" + " " * MAX_MESSAGE_BYTES)
        link.recv(60)
    assert closed.value.rcvd.code == 1009


def test_two_consoles_keep_apart(stand):
    with console() as other:
        assert other.request("GET", "/", stand.site.token).status_code == 401
        other.request("POST", "/command", json={"action": "pause"}).raise_for_status()
        stand.request("POST", "/command", json={"action": "break"}).raise_for_status()
        assert other.heard("pause") == other.commands
        assert stand.heard("break") == stand.commands


def test_host_chooses_the_address_that_is_printed_and_answers():
    with contextlib.ExitStack() as stack:
        try:
            stand = stack.enter_context(console("127.0.0.2"))
        except InputError:
            pytest.skip("this system has only one loopback address")
        assert stand.site.phone_url.startswith(f"http://127.0.0.2:{stand.site.port}/phone?token=")
        assert stand.request("GET", "/phone", stand.site.phone_token).status_code == 200


def test_the_default_is_loopback_and_a_busy_port_is_named():
    with contextlib.closing(Site.reserve()) as site:
        assert site.listener.getsockname()[0] == "127.0.0.1"
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[0-9a-f]{32}", site.url)
        assert not site.on_network
        with pytest.raises(InputError, match=f"--console-port {site.port} is in use"):
            Site.reserve("127.0.0.1", site.port)


def test_an_address_that_the_computer_lacks_is_named(monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")

    monkeypatch.setattr(socket, "create_server", refuse)
    with pytest.raises(InputError, match="--host 'lab-pc' is not an address of this computer"):
        Site.reserve("lab-pc")


def test_with_every_address_the_phone_is_given_the_labs(monkeypatch):
    cards = {"lo": "127.0.0.1", "bridge": "172.17.0.1", "wifi": "10.0.0.5", "down": "192.168.0.2"}
    entries = {n: [SimpleNamespace(family=socket.AF_INET, address=a)] for n, a in cards.items()}
    stats = {name: SimpleNamespace(isup=name != "down") for name in cards}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: stats)
    monkeypatch.setattr(access, "_listen", lambda *_: socket.create_server(("127.0.0.1", 0)))
    with contextlib.closing(Site.reserve("0.0.0.0")) as site:
        assert site.phone_url.startswith("http://10.0.0.5:")
        assert site.on_network

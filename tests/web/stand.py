"""The real console on a real bus, with the test in the place of the runner and the recorder."""

import contextlib
import json
import threading

import httpx
from websockets.sync.client import connect

from acquisition.bus import Address, Host, Topic
from bench.web import server
from bench.web.access import Site
from bench.web.console_app import Console
from bench.web.live import Live
from tests.support import wait_for

MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'
STATE = {
    "stage": "running",
    "subject": "01",
    "session": "1",
    "folder": "",
    "protocol": "trial",
    "synthetic": True,
    "time_s": 75.0,
    "left_s": 525.0,
    "paused": "",
    "warnings": [],
    "form": {},
    "conditions": [],
    "form_error": "",
    "blockers": [],
    "passes": 3,
    "crashes": 1,
    "road": None,
    "sms": None,
    "question": None,
    "prompt": None,
    "ended": None,
    "account": "",
    "phase": {"index": 0, "count": 2, "task": "drive", "label": "normal", "left_s": 225.0},
    "phone_texts": {
        "title": "Viestit",
        "hint": "Vastaa",
        "send": "Lähetä",
        "waiting": "Odota",
        "allow_buzz": "Napauta",
        "offline": "Ei yhteyttä",
        "not_sent": "Ei lähetetty",
    },
}
GOOD = {"state": "ok", "detail": "", "rate_hz": 100.0, "faults": [], "channels": {"thorax": "ok"}}
HEALTH = {
    "devices": {"belt": GOOD},
    "judged": True,
    "recording": True,
    "disk": {"state": "ok", "free_bytes": 5e10, "hours_left": 100.0},
}


@contextlib.contextmanager
def in_thread(target):
    """Run `target(stop)` while the block does."""
    stop = threading.Event()
    thread = threading.Thread(target=target, args=[stop], daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(10)


class Served:
    """A site as a client sees it."""

    def __init__(self, site, app):
        self.site, self.app = site, app

    def request(self, method, path, token=None, **options):
        params = {"token": self.site.token if token is None else token}
        with httpx.Client(trust_env=False, verify=False, timeout=60) as client:  # plain HTTP
            return client.request(method, self.site.origin + path, params=params, **options)

    def socket(self, path, token=None, **options):
        token = self.site.token if token is None else token
        url = f"ws://{self.site.host}:{self.site.port}{path}?token={token}"
        return connect(url, proxy=None, max_size=None, open_timeout=60, **options)


def ask(socket, **wishes):
    socket.send(json.dumps(wishes))
    return json.loads(socket.recv(60))


@contextlib.contextmanager
def serving(make_app, host="127.0.0.1"):
    with contextlib.closing(Site.reserve(host, 0)) as site:
        app = make_app(site)
        with in_thread(lambda stop: server.run(app, site, stop)):
            yield Served(site, app)


class Stand(Served):
    """`reports` are published again and again, as the real processes publish theirs."""

    def __init__(self, served, bus, live):
        super().__init__(served.site, served.app)
        self.bus, self.live = bus, live
        self.reports = {Topic.STATE: STATE, Topic.HEALTH: HEALTH}
        self.commands = []

    def report(self, stop):
        while not stop.wait(0.05):
            for topic, payload in list(self.reports.items()):
                self.bus.publish(topic, payload)
            self.commands += [command for _, command in self.bus.receive()]

    def set_state(self, **fields):
        state = self.reports[Topic.STATE] = {**self.reports[Topic.STATE], **fields}
        wait_for(lambda: self.live.state == state)

    def heard(self, action):
        """The commands of one kind, once there is one."""
        return wait_for(lambda: [c for c in self.commands if c["action"] == action])


@contextlib.contextmanager
def console(host="127.0.0.1"):
    address = Address.new()
    with contextlib.ExitStack() as stack:
        bus = stack.enter_context(contextlib.closing(Host(address, [Topic.COMMAND])))
        live = stack.enter_context(contextlib.closing(Live(address)))
        stack.enter_context(in_thread(live.listen))
        served = stack.enter_context(serving(lambda site: Console(live, site).app(), host))
        stand = Stand(served, bus, live)
        stack.enter_context(in_thread(stand.report))
        stand.set_state()
        yield stand

"""A lab for `vigilbench run`: emulated sensors that can be unplugged, and a file for a camera."""

import contextlib
import json
import secrets
import threading
from dataclasses import asdict
from urllib.parse import urlsplit

import psutil

from acquisition.clock import now_s
from acquisition.emulators import LinesEmulator, LslEmulator
from acquisition.streams import Chunk
from acquisition.video.writer import VideoWriter
from bench.virtual.body import Body
from bench.virtual.subject import VirtualSubject
from tests.browser import mannequin
from tests.support import running, wait_for
from tests.web.stand import in_thread

_AHEAD_S = 0.15


class Lab:
    """The belt is on a serial port; ECG and EEG are LSL streams. `sent` is all that they sent."""

    def __init__(self, home, camera_size=(160, 120), camera_hz=5):
        self.home = home
        self.muted = set()  # still plugged in, but silent
        self._body, self._mind = Body(1), VirtualSubject(1, 600).mind(0.0, "drive")
        self._specs = {spec.name: spec for spec in self._body.specs if spec.name != "eye"}
        self._streams = {name: f"{name}-{secrets.token_hex(3)}" for name in self._specs}
        self._wires, self._lock = {}, threading.Lock()
        self.sent = {name: [] for name in self._specs}
        video = VideoWriter(home / "camera.mp4", *camera_size, camera_hz)
        for frame in range(6 * camera_hz):
            video.write(mannequin(frame / camera_hz, *camera_size), frame / camera_hz)
        video.close()
        (home / "rig.toml").write_text(self._rig())

    def _rig(self):
        tables = ['name = "face"\ndriver = "camera"\nsource = "camera.mp4"\neyes = false']
        for name, spec in self._specs.items():
            wiring = f'driver = "lsl"\nstream = "{self._streams[name]}"'
            if name == "belt":
                wiring = f'driver = "lines"\ncounter = true\nport = "{self.home / "port"}"'
            fields = [
                [f"{k} = {json.dumps(v)}" for k, v in asdict(c).items() if v] for c in spec.channels
            ]
            channels = ", ".join("{" + ", ".join(pairs) + "}" for pairs in fields)
            tables.append(
                f'name = "{name}"\n{wiring}\nrate = {spec.rate_hz}\nchannels = [{channels}]'
            )
        return "".join(f"[[device]]\n{table}\n" for table in tables)

    def plug(self, name):
        spec = self._specs[name]
        wire = LinesEmulator(spec) if name == "belt" else LslEmulator(spec, self._streams[name])
        if name == "belt":
            (self.home / "port").symlink_to(wire.port)
        with self._lock:
            self._wires[name] = wire

    def unplug(self, name):
        if name == "belt":
            (self.home / "port").unlink()
        with self._lock:
            self._wires.pop(name).close()

    def _breathe(self, stop):
        born_s = now_s()
        while not stop.wait(0.1):
            for chunk in self._body.advance(self._mind, now_s() - born_s + _AHEAD_S):
                with self._lock:
                    if chunk.stream in self._wires and chunk.stream not in self.muted:
                        self._wires[chunk.stream].send(
                            Chunk(chunk.stream, chunk.times + born_s, chunk.values)
                        )
                        self.sent[chunk.stream].append(chunk.values)

    @contextlib.contextmanager
    def run(self, protocol, *options):
        """`vigilbench run --wait`. Gives its process, with the console's address as `.url`."""
        (self.home / "protocol.toml").write_text(protocol)
        for name in self._specs:
            self.plug(name)
        arguments = ("run", "protocol.toml", "--subject", "01", "--rig", "rig.toml", *options)
        try:
            with (
                in_thread(self._breathe),
                running(*arguments, "--wait", "--headless", cwd=self.home) as run,
            ):
                run.url = run.stdout.readline().split()[-1]
                yield run
        finally:
            for name in list(self._wires):
                self.unplug(name)


def console_process(run):
    """The child of a run that serves its pages."""
    port = urlsplit(run.url).port

    def serves(child):
        with contextlib.suppress(psutil.Error):
            return any(link.laddr.port == port for link in child.net_connections("tcp"))

    return wait_for(lambda: next(filter(serves, psutil.Process(run.pid).children()), None))

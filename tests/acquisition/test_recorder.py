"""The recorder's process, with real ptys and outlets and the faults that they have."""

import contextlib
import errno
import os
import secrets
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest
import pyxdf

from acquisition.bus import Topic
from acquisition.clock import lsl, now_s
from acquisition.drivers.lines import LinesParser
from acquisition.emulators import BitalinoEmulator, CytonEmulator, LinesEmulator, LslEmulator
from acquisition.emulators.wires import open_wire
from acquisition.events import Event
from acquisition.files import AppendFile
from acquisition.recorder import record, storage
from acquisition.streams import VEHICLE, Channel, Chunk, StreamSpec, join
from acquisition.xdf.reader import XdfFile
from tests.acquisition.rigging import Recording, playing
from tests.support import wait_for

SPEC = StreamSpec("s", 100.0, (Channel("true time"),), "double64")


def belt(port):
    keys = {"rate": 100, "counter": True, "channels": ["true time"]}
    return {"name": "belt", "driver": "lines", "port": str(port), **keys}


def eeg():
    return {"name": "eeg", "driver": "lsl", "stream": secrets.token_hex(4)}


def plug(link, emulator):
    link.unlink(missing_ok=True)
    link.symlink_to(emulator.port)
    return emulator


def test_what_is_published_is_what_is_stored_and_nonsense_stops_nothing(tmp_path, caplog):
    stream, wired = eeg(), LinesEmulator(SPEC)
    with (
        playing(wired, 100),
        playing(LslEmulator(SPEC, stream["stream"]), 100),
        Recording(tmp_path, belt(wired.port), stream) as run,
    ):
        wait_for(lambda: run.health()["judged"] and run.device("eeg")["rate_hz"])
        assert run.device("eeg")["rate_hz"] == pytest.approx(100, rel=0.01)
        run.begin()
        for topic, nonsense in [
            (Topic.RECORD, Chunk("nobody", np.zeros(1), np.zeros((1, 1)))),
            (Topic.RECORD, Chunk("vehicle", np.zeros(2), np.zeros((2, 3)))),
            (Topic.RECORD, Chunk("vehicle", np.array([np.nan]), np.zeros((1, 9)))),
            (Topic.DECLARE, StreamSpec("odd", 1, (Channel("a"),), "float16")),
            (Topic.EVENT, "text"),
        ]:
            run.bus.publish(topic, nonsense)
        run.bus.publish(Topic.RECORD, Chunk("vehicle", np.array([0.1, 0.1]), np.ones((2, 9))))
        run.await_samples("belt", 50)
        for name in ("OBSTACLE", "END"):
            run.bus.publish(Topic.EVENT, Event(0.25, name))
    assert run.child.exit_code == 0
    assert len(run.heard(Topic.WARNING)) == 5

    loaded = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(run.path / "recording.xdf")[0]}
    assert not [entry for entry in caplog.records if entry.levelname != "INFO"]
    assert loaded["events"]["time_stamps"].tolist() == [0.25, 0.25]
    assert abs(loaded["eeg-clock"]["time_series"]).max() < 0.05
    for name in ("belt", "eeg", "vehicle"):
        stored = run.session.read(name)
        published = join(SPEC, [c for c in run.heard(Topic.SAMPLES) if c.stream == name])
        assert stored.times.tobytes() == published.times.tobytes()
        assert stored.values.tobytes() == published.values.tobytes()
        assert (loaded[name]["time_stamps"] == stored.times).all()
        assert (np.diff(stored.times) > 0).all()
    for name in ("belt", "eeg"):
        assert -10 <= run.session.read(name).times[0] < -1
        assert np.diff(run.session.read(name).values[:, 0]) == pytest.approx(0.01)


def test_devices_that_come_late_go_and_come_back_are_logged_and_rejoined(tmp_path):
    link, stream = tmp_path / "port", eeg()
    with Recording(tmp_path, belt(link), stream) as run:
        run.await_state("belt", "waiting")
        run.begin()
        wait_for(lambda: run.gaps("belt") and run.gaps("eeg"))
        assert "is not there" in run.device("belt")["detail"]
        assert "is not found" in run.device("eeg")["detail"]
        for _ in range(2):
            with (
                playing(plug(link, LinesEmulator(SPEC)), 100),
                playing(LslEmulator(SPEC, stream["stream"]), 100),
            ):
                run.await_samples("belt", 100)
                run.await_samples("eeg", 100)
            run.await_state("belt", "lost")
            run.await_state("eeg", "lost")
    for name in ("belt", "eeg"):
        stored = run.session.read(name)
        assert abs(np.median(stored.times + run.origin_s - stored.values[:, 0])) < 0.05
        before = int(np.argmax(np.diff(stored.values[:, 0])))
        rejoined = [gap for gap in run.gaps(name) if gap.detail.get("rejoined")]
        late, away = (
            rejoined[0],
            max(rejoined[1:], key=lambda gap: gap.detail["cause"] != "stalled"),
        )
        assert (late.onset_s, late.detail["cause"]) == (0, "not answering")
        assert late.duration_s == pytest.approx(stored.times[0])
        assert away.onset_s == pytest.approx(stored.times[before] + 0.01)
        assert away.onset_s + away.duration_s == pytest.approx(stored.times[before + 1])
        assert Event(away.onset_s, "GAP", name, {"cause": away.detail["cause"]}) in run.gaps(name)


class Faulty(LinesEmulator):
    """Loses three samples when told to, and can hold its lines back."""

    lose, holding, held = 0, False, b""

    def encode(self, times, values):
        lines = super().encode(times, values).splitlines(keepends=True)
        lost, self.lose = min(self.lose, len(lines)), max(0, self.lose - len(lines))
        self.held += b"".join(lines[lost:])
        if self.holding:
            return b""
        data, self.held = self.held, b""
        return data


def test_a_short_loss_is_counted_and_a_stall_with_its_backlog_loses_nothing(tmp_path):
    with playing(Faulty(SPEC), 100) as device, Recording(tmp_path, belt(device.port)) as run:
        run.await_state("belt", "ok")
        run.begin()
        run.await_samples("belt", 150)
        device.lose = 3
        wait_for(lambda: any(gap.detail.get("samples") for gap in run.gaps("belt")))
        device.holding = True
        run.await_state("belt", "lost")
        device.holding = False
        run.await_state("belt", "ok")
        run.await_samples("belt", 50)
    true_steps = np.round(np.diff(run.session.read("belt").values[:, 0]) * 100)
    assert true_steps[true_steps != 1].tolist() == [4]
    loss = next(gap for gap in run.gaps("belt") if "samples" in gap.detail)
    assert loss.detail["samples"] == pytest.approx(3, abs=1)
    stall = [gap for gap in run.gaps("belt") if gap.detail.get("rejoined")][-1]
    assert stall.detail["cause"] == "stalled"
    assert stall.duration_s < 0.5


def test_boards_that_lost_power_are_started_again(tmp_path):
    cyton, bitalino = CytonEmulator(SPEC), BitalinoEmulator(SPEC)
    devices = [
        {"name": "cyton", "driver": "cyton", "port": cyton.port},
        {
            "name": "bit",
            "driver": "bitalino",
            "port": bitalino.port,
            "rate": 100,
            "channels": ["a"],
        },
    ]
    with playing(cyton, 250), playing(bitalino, 100), Recording(tmp_path, *devices) as run:
        run.await_state("cyton", "ok")
        run.await_state("bit", "ok")
        run.begin()
        cyton.is_started = bitalino.is_started = False
        for name in ("cyton", "bit"):
            wait_for(lambda name=name: any(gap.duration_s > 2 for gap in run.gaps(name)))
    assert min(cyton.starts, bitalino.starts) >= 2
    assert np.diff(run.session.read("cyton").times).max() > 2


def test_an_lsl_stream_that_returns_with_other_channels_gets_a_stream_of_its_own(tmp_path):
    stream, wider = eeg(), StreamSpec("s", 100.0, (Channel("a"), Channel("b")))
    with Recording(tmp_path, stream) as run:
        run.begin()
        with playing(LslEmulator(SPEC, stream["stream"]), 100):
            run.await_samples("eeg", 10)
        with playing(LslEmulator(wider, stream["stream"]), 100, lambda t: np.ones((len(t), 2))):
            run.await_samples("eeg~2", 10)
            wait_for(lambda: "recorded as eeg~2" in str(run.device("eeg")["faults"]))
    assert run.session.read("eeg~2").values.shape[1] == 2


def record_with_a_broken_driver(stop, address, rig):
    push, calls = LinesParser.push, iter(range(10**9))
    LinesParser.push = lambda self, data: push(self, data) if next(calls) != 150 else 1 / 0
    record(stop, address, rig)


def test_a_driver_that_raises_is_opened_again_and_a_kill_leaves_the_file(tmp_path):
    with (
        playing(LinesEmulator(SPEC), 100) as device,
        Recording(tmp_path, belt(device.port), target=record_with_a_broken_driver) as run,
    ):
        run.begin()
        rejoined = {"cause": "error", "rejoined": True}
        gap = wait_for(lambda: [gap for gap in run.gaps("belt") if gap.detail == rejoined])[0]
        end_s = gap.onset_s + gap.duration_s
        wait_for(lambda: run.session.span_s[1] > end_s)
        os.kill(run.child.pid, signal.SIGKILL)
    assert run.session.read("belt").times[-1] > end_s


def test_events_go_to_lsl_and_to_the_trigger_box(tmp_path):
    with contextlib.closing(open_wire()) as box:
        trigger = {"port": box.port, "codes": {"crash": 49, "END": 255}}
        with Recording(tmp_path, trigger=trigger) as run:
            run.await_state("trigger box", "ok")
            run.begin()
            inlets = {}
            for name in ("events", "vehicle"):
                (info,) = lsl().resolve_byprop("name", f"vigilbench-{name}", timeout=60)
                inlets[name] = lsl().StreamInlet(info, recover=False)
                inlets[name].open_stream(60)
            run.bus.publish(Topic.RECORD, Chunk(VEHICLE.name, np.ones(1), np.full((1, 9), 0.1)))
            for name in ("CRASH", "PASS", "CRASH", "END"):
                run.bus.publish(Topic.EVENT, Event(1.5, name, "3"))
            assert inlets["events"].pull_sample(60) == (["CRASH", "3", "{}"], run.origin_s + 1.5)
            assert inlets["vehicle"].pull_sample(60) == ([0.1] * 9, run.origin_s + 1)
            received = bytearray()
            wait_for(lambda: received.extend(box.receive()) or len(received) >= 6)
        assert list(received) == [49, 0, 49, 0, 255, 0]


class TestFullDisk:
    @pytest.fixture
    def store(self, tmp_path, monkeypatch):
        self.full, self.warnings, append = True, [], AppendFile.append
        self.folder = tmp_path / "session"
        self.folder.mkdir()

        def refuse(file, record):
            if self.full and file.path.parent == self.folder:
                raise OSError(errno.ENOSPC, "No space left on device")
            append(file, record)

        monkeypatch.setattr(AppendFile, "append", refuse)
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
        monkeypatch.setattr(storage, "MAX_HELD_BYTES", 100_000)
        store = storage.Storage(self.folder, self.warnings.append)
        store.declare(SPEC)
        return store

    def chunk(self, second):
        times = second + np.arange(100) / 100
        return Chunk(SPEC.name, times, times[:, None])

    def times_in(self, path):
        file = XdfFile(path)
        return join(SPEC, list(file.chunks(file.streams[1]))).times

    def test_samples_wait_in_bounded_memory_until_there_is_room(self, store):
        held = next(second for second in range(1000) if not store.add(self.chunk(second)))
        wait_for(lambda: store.refused)
        self.full = False
        wait_for(lambda: not store.refused)
        assert store.add(self.chunk(held))
        store.close()
        assert [path.name for path in self.folder.iterdir()] == ["recording.xdf"]
        times = self.times_in(self.folder / "recording.xdf")
        assert times == pytest.approx(np.arange(100 * (held + 1)) / 100)
        assert len(self.warnings) == 1
        assert "No space left" in self.warnings[0]

    def test_what_never_fits_is_saved_elsewhere(self, store):
        store.add(self.chunk(0))
        store.close()
        wait_for(lambda: len(self.warnings) == 2)
        rescued = Path(self.warnings[-1].split(" in ")[1].split(". Move")[0])
        assert len(self.times_in(rescued)) == 100


def test_a_stuck_fsync_holds_up_no_write(tmp_path, monkeypatch):
    stuck, until_s = [], [now_s() + 120]
    monkeypatch.setattr(
        AppendFile, "sync", lambda _: stuck.append(1) or wait_for(lambda: now_s() > until_s[0], 200)
    )
    store = storage.Storage(tmp_path, print)
    store.declare(SPEC)
    wait_for(lambda: stuck)
    store.add(Chunk(SPEC.name, np.zeros(1), np.zeros((1, 1))))
    wait_for(
        lambda: sum(s.sample_count for s in XdfFile(tmp_path / "recording.xdf").streams.values())
    )
    until_s[0] = 0
    store.close()

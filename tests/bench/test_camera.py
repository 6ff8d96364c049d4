"""The camera's and the microphone's processes, with the test as recorder and runner."""

import contextlib
import os
import signal
import wave

import av
import numpy as np
import psutil
import pytest

from acquisition.bus import Address, Begin, Host, Topic
from acquisition.child import Child
from acquisition.clock import now_s
from acquisition.microphone import listen
from acquisition.rig import Device
from bench.camera import film
from tests.acquisition.films import make_film, number_shown
from tests.face_models import require_models
from tests.support import wait_for


class Bench:
    def __init__(self, folder):
        self.folder, self.address, self.children = folder, Address.new(), []
        self.host = Host(self.address, set(Topic))
        self.messages = []

    def start(self, target, **device):
        self.children.append(Child("device", target, self.address, Device(name="d", **device)))
        return self.children[-1]

    def begin(self):
        self.origin_s = now_s()
        self.host.publish(Topic.BEGIN, Begin(self.folder, self.origin_s))

    def heard(self, topic):
        self.messages += self.host.receive()
        return [payload for kind, payload in self.messages if kind == topic]

    def rows(self, stream="d"):
        chunks = [chunk for chunk in self.heard(Topic.RECORD) if chunk.stream == stream]
        return np.array([row for c in chunks for row in np.column_stack([c.times, c.values])])

    def wait_for_rows(self, more):
        wanted = len(self.rows()) + more
        wait_for(lambda: len(self.rows()) >= wanted)

    def status(self, topic=Topic.CAMERA):
        return (self.heard(topic) or [{}])[-1]

    def gaps(self, cause):
        return [event for event in self.heard(Topic.LOG) if cause in event.detail["cause"]]


@pytest.fixture
def bench(tmp_path):
    (tmp_path / "session").mkdir()
    bench = Bench(tmp_path / "session")
    with contextlib.closing(bench.host):
        yield bench
        for child in bench.children:
            child.stop()


@pytest.fixture
def camera(tmp_path):
    source = str(make_film(tmp_path / "stand-in.mp4", frames=10))
    return {"driver": "camera", "source": source, "models": str(tmp_path / "no models")}


def decoded(path):
    with av.open(str(path)) as container:
        return [(f.time, number_shown(f.to_ndarray(format="bgr24"))) for f in container.decode(0)]


def test_a_camera_is_filmed_in_a_loop_and_rejoined_after_unplugging(bench, camera, tmp_path):
    child = bench.start(film, **camera)
    wait_for(lambda: bench.status().get("state") == "ok" and bench.heard(Topic.FRAME))
    wait_for(lambda: "model fetch" in str(bench.status()["faults"]))
    assert bench.heard(Topic.FRAME)[0].startswith(b"\xff\xd8")
    assert not list(bench.folder.iterdir())
    bench.begin()
    bench.wait_for_rows(25)
    os.rename(camera["source"], tmp_path / "away")
    wait_for(lambda: bench.status()["state"] == "lost" and bench.gaps("stand-in.mp4"))
    os.rename(tmp_path / "away", camera["source"])
    bench.wait_for_rows(5)
    child.stop()

    times_s, index, positions_s, part = bench.rows().T
    stored_s, numbers = zip(*decoded(bench.folder / "face.mp4"), strict=True)
    np.testing.assert_allclose(stored_s, positions_s)
    np.testing.assert_allclose(times_s - times_s[0], positions_s, atol=1e-3)
    assert index.tolist() == list(range(len(index))) and set(part) == {1}
    assert np.median(np.diff(times_s)) == pytest.approx(1 / 25)
    assert np.median(np.diff(numbers) % 10) == 1
    noticed, rejoined = bench.gaps("stand-in.mp4")
    assert (noticed.value, noticed.duration_s, noticed.onset_s) == ("d", 0, rejoined.onset_s)
    (jump_s,) = np.diff(times_s)[times_s[:-1] == noticed.onset_s]
    assert rejoined.duration_s == pytest.approx(jump_s)


def test_a_killed_camera_goes_on_in_a_second_file_until_the_disk_runs_short(bench, camera):
    bench.begin()
    first = bench.start(film, **camera)
    bench.wait_for_rows(30)
    os.kill(first.pid, signal.SIGKILL)
    second = bench.start(film, **camera)
    wait_for(lambda: (bench.rows()[:, 3] == 2).sum() > 5)
    bench.host.publish(Topic.HEALTH, {"disk": {"state": "critical"}})
    wait_for(lambda: bench.gaps("disk") and "disk" in bench.status()["detail"])
    previews = len(bench.heard(Topic.FRAME))
    wait_for(lambda: len(bench.heard(Topic.FRAME)) > previews)

    rows = bench.rows()
    one, two = rows[rows[:, 3] == 1], rows[rows[:, 3] == 2]
    assert decoded(bench.folder / "face.mp4")[-1][0] > one[20, 2]
    np.testing.assert_allclose([t for t, _ in decoded(bench.folder / "face-2.mp4")], two[:, 2])
    gap = bench.gaps("restarted")[-1]
    assert gap.onset_s + gap.duration_s == pytest.approx(two[0, 0])
    assert one[0, 0] < gap.onset_s < two[0, 0]
    assert second.exit_code is None


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_FSIZE"), reason="needs a limit on file size")
def test_a_file_that_cannot_be_written_is_given_up_with_a_warning(bench, camera):
    child = bench.start(film, **camera)
    wait_for(lambda: "model fetch" in str(bench.status().get("faults")))
    psutil.Process(child.pid).rlimit(psutil.RLIMIT_FSIZE, (3000, 3000))
    bench.begin()
    assert "face.mp4 cannot be written" in wait_for(lambda: bench.heard(Topic.WARNING))[0]
    wait_for(lambda: bench.gaps("cannot be written") and bench.status()["state"] == "lost")
    child.stop()
    assert child.exit_code == 0
    wait_for(lambda: bench.gaps("cannot be written")[-1].duration_s >= 1)


def test_eyes_are_tracked_live_and_calibrated(bench, data):
    source = str(data / "faces" / "single_face.mp4")
    bench.start(film, driver="camera", source=source, rate=10, models=str(require_models()))
    wait_for(lambda: bench.status().get("face"))
    (bench.folder / "eye-calibration.json").write_text('{"open": 0.5, "closed": 0.1}')
    bench.begin()
    wait_for(lambda: len(bench.rows("d-eyes")) >= 8)
    _, openness, ratio = bench.rows("d-eyes").T
    assert 0.25 < np.median(ratio) < 0.45
    np.testing.assert_allclose(openness, (ratio - 0.1) / 0.4)
    wait_for(lambda: bench.status()["calibration"] == "done")
    bench.host.publish(Topic.COMMAND, {"action": "calibrate_eyes", "step": "open"})
    wait_for(lambda: bench.status()["calibration"] == "Now calibrate with the eyes closed.")


def test_a_killed_microphone_leaves_the_sound_that_it_heard(bench, tmp_path, monkeypatch):
    ramp = (np.arange(16_000 * 300) % 30_000).astype("<i2")
    ramp.tofile(tmp_path / "in.raw")
    monkeypatch.setenv("SDL_AUDIODRIVER", "disk")
    monkeypatch.setenv("SDL_DISKAUDIOFILEIN", str(tmp_path / "in.raw"))
    child = bench.start(listen, driver="microphone")
    wait_for(lambda: bench.status(Topic.MICROPHONE).get("state") == "ok")
    bench.begin()
    bench.wait_for_rows(15)
    os.kill(child.pid, signal.SIGKILL)
    child.stop()

    times_s, positions_s, _, _ = bench.rows().T
    with wave.open(str(bench.folder / "voice.wav")) as voice:
        assert (voice.getframerate(), voice.getnchannels()) == (16_000, 1)
        sound = np.frombuffer(voice.readframes(10**9), "<i2")
    assert len(sound) > positions_s[-1] * 16_000
    assert set(np.diff(sound).tolist()) <= {1, -29_999}
    assert (np.diff(times_s) > 0).all() and times_s[-1] < now_s() - bench.origin_s
    assert bench.heard(Topic.DECLARE)[0].role == "audio"


def test_a_microphone_that_is_not_there_is_named(bench, monkeypatch):
    monkeypatch.setenv("SDL_AUDIODRIVER", "disk")
    bench.start(listen, driver="microphone", source="Yeti")
    wait_for(lambda: "match 'Yeti'" in bench.status(Topic.MICROPHONE).get("detail", ""))
    assert bench.status(Topic.MICROPHONE)["state"] == "waiting"

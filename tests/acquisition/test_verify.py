import json
import logging
import os
import shutil
import wave
from unittest import mock

import av
import numpy as np
import pytest
import pyxdf

from acquisition import folder
from acquisition.events import Event, EventLog, read_events
from acquisition.microphone import audio_spec
from acquisition.session import Session
from acquisition.streams import EVENTS, Channel, Chunk, StreamSpec
from acquisition.verify import repair, verify
from acquisition.video.reader import clips, frames_chunk, frames_spec
from acquisition.video.writer import VideoWriter
from acquisition.xdf.writer import XdfWriter
from tests.acquisition.films import number_shown, picture
from tests.support import make_session, vigilbench

BELT = StreamSpec("belt", 10.0, (Channel("thorax", "resp", "au"),))
TIMES = np.r_[0:200, 220:400] / 10
VALUES = np.sin(TIMES).astype("f4")[:, None]
LOG = [Event(0, "PHASE", "normal"), Event(1 / 3, "NOTE", '=a\t"b"', {"é": 1}), Event(40, "END")]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "sub-01" / "ses-1"
    folder.claim(path)
    folder.write_meta(path, folder.new_meta(path, ended="complete"))
    video, log = VideoWriter(path / "face.mp4", 64, 48, 10), EventLog(path / "events.tsv")
    pts_s = np.array([video.write(picture(i), 5 + i / 10) for i in range(50)])
    video.close()
    with XdfWriter(path / "recording.xdf") as writer:
        for spec in (BELT, EVENTS, frames_spec("camera")):
            writer.add_stream(spec)
        writer.write(frames_chunk("camera", 5 + pts_s, pts_s, 1))
        for i in range(0, len(TIMES), 20):
            writer.write(Chunk("belt", TIMES[i : i + 20], VALUES[i : i + 20]))
        for event in LOG:
            log.append(event)
            writer.write(event.chunk())
    log.close()
    return path


@pytest.fixture
def path(sound, tmp_path, monkeypatch):
    monkeypatch.setattr("acquisition.verify._QUIET_S", 0)
    return shutil.copytree(sound, tmp_path / "sub-01" / "ses-1")


def faults(path):
    return [finding.text for finding in verify(path) if finding.fault]


def contents(path):
    return {f.name: f.read_bytes() for f in path.iterdir() if not f.name.startswith(".")}


def kill(path, name, content):
    folder.write_meta(path, {**folder.read_meta(path), "ended": None})
    for old in path.glob("*.cut-*"):
        old.unlink()
    (path / name).write_bytes(content)


def assert_mended(path, name, damaged):
    """It is sound, a second repair does nothing, and every byte is still somewhere."""
    assert repair(path)
    assert not faults(path)
    after = contents(path)
    assert not repair(path)
    assert contents(path) == after
    start, kept = len(damaged), b""
    for file in path.glob(f"{name}.cut-*"):
        start, kept = int(file.name.rpartition("-")[2]), file.read_bytes()
    assert after.get(name, b"")[:start] + kept == damaged


def test_a_sound_session_has_no_finding_and_repair_leaves_it_alone(path):
    before = contents(path)
    assert not verify(path)
    assert not repair(path)
    assert contents(path) == before


def test_a_recording_cut_anywhere_is_mended_so_that_pyxdf_loads_a_prefix(path, caplog):
    (path / "face.mp4").unlink()
    whole = (path / "recording.xdf").read_bytes()
    after_header = whole.index(b"</info>", 100) + len("</info>")
    for size in [0, 2, 4, 9, after_header, after_header + 3, *range(50, len(whole), 397)]:
        kill(path, "recording.xdf", whole[:size])
        assert faults(path)
        assert_mended(path, "recording.xdf", whole[:size])
        with caplog.at_level(logging.WARNING):
            streams, _ = pyxdf.load_xdf(path / "recording.xdf")
        assert not caplog.records
        for belt in streams[:1]:
            count = int(belt["footer"]["info"]["sample_count"][0])
            np.testing.assert_array_equal(belt["time_stamps"], TIMES[:count])
            np.testing.assert_array_equal(belt["time_series"].ravel(), VALUES[:count, 0])
    assert count == len(TIMES)
    assert folder.read_meta(path)["ended"] == "killed"


def test_a_hole_in_a_recording_costs_only_the_samples_near_it(path, caplog):
    data = bytearray((path / "recording.xdf").read_bytes())
    data[-3500:-3000] = bytes(500)
    (path / "recording.xdf").write_bytes(data)
    assert "recording.xdf is damaged" in faults(path)[0]
    assert_mended(path, "recording.xdf", data)
    with caplog.at_level(logging.WARNING):
        (belt, *_), _ = pyxdf.load_xdf(path / "recording.xdf")
    assert not caplog.records
    assert belt["time_stamps"][[0, -1]].tolist() == TIMES[[0, -1]].tolist()
    np.testing.assert_allclose(belt["time_series"][:, 0], np.sin(belt["time_stamps"]), atol=1e-6)
    assert folder.read_meta(path)["ended"] == "complete"


@pytest.mark.parametrize("padding", [b"", bytes(9)], ids=["kill", "power cut"])
def test_a_log_cut_anywhere_is_made_whole_from_the_recording(path, padding):
    (path / "face.mp4").write_bytes(b"")
    repair(path)
    whole, expected = (path / "events.tsv").read_bytes(), read_events(path / "events.tsv")
    for size in [*range(0, len(whole), 7), len(whole) - 1]:
        kill(path, "events.tsv", whole[:size] + padding)
        assert_mended(path, "events.tsv", whole[:size] + padding)
        assert read_events(path / "events.tsv") == expected
        assert (path / "events.tsv").read_bytes().endswith(b"\n")


def test_a_video_cut_anywhere_plays_to_its_end_with_the_right_times(path):
    whole, counts = (path / "face.mp4").read_bytes(), []
    for size in range(0, len(whole), len(whole) // 12):
        kill(path, "face.mp4", whole[:size])
        assert_mended(path, "face.mp4", whole[:size])
        for clip in clips(Session(path)):
            with av.open(str(clip.path)) as container:  # raises where a frame is cut
                counts.append(sum(1 for _ in container.decode(video=0)))
            for time_s, image in clip.frames():
                assert time_s == pytest.approx(5 + number_shown(image) / 10)
    assert counts == sorted(counts)
    assert counts[0] < 10 and counts[-1] > 40


@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("face.mp4", lambda data: None),
        ("face.mp4", lambda data: data[: data.index(b"moof", len(data) // 2) - 4]),
        ("face.mp4", lambda data: data[:2500] + bytes(600) + data[3100:]),
        ("events.tsv", lambda data: b"".join(data.splitlines(keepends=True)[::2])),
        ("events.tsv", lambda data: data.replace(b"0.333333", b"soon")),
        ("recording.xdf", lambda data: None),
        ("recording.xdf", lambda data: b"not this"),
        ("session.json", lambda data: data[:20]),
    ],
)
def test_damage_to_a_finished_session_is_a_fault_that_names_the_file(path, name, harm):
    harmed = harm((path / name).read_bytes())
    (path / name).unlink() if harmed is None else (path / name).write_bytes(harmed)
    assert any(name in fault for fault in faults(path))


def test_sound_that_is_cut_short_is_remarked_on(tmp_path):
    rows = np.array([[0.0, 1, -30], [0.9, 1, -30]])
    path = make_session(tmp_path, [(audio_spec("mic"), np.array([5, 5.9]), rows)]).path
    with wave.open(str(path / "voice.wav"), "wb") as voice:
        voice.setparams((1, 2, 1000, 0, "NONE", ""))
        voice.writeframes(bytes(2000))
    assert not verify(path)
    os.truncate(path / "voice.wav", 1044)
    assert [f.text for f in verify(path)] == ["voice.wav has 0.5 s of the 0.9 s that were heard."]


def test_a_repair_that_is_killed_at_any_step_can_be_run_again(path, tmp_path):
    for name in ("recording.xdf", "events.tsv", "face.mp4"):
        (path / name).write_bytes((path / name).read_bytes()[:-10])
    folder.write_meta(path, {**folder.read_meta(path), "ended": None})
    undisturbed = shutil.copytree(path, tmp_path / "undisturbed")
    repair(undisturbed)
    for fatal in range(6):  # each step of this repair ends in an fsync
        copy = shutil.copytree(path, tmp_path / str(fatal))
        dying = mock.patch("os.fsync", side_effect=[None] * fatal + [SystemExit])
        with dying, pytest.raises(SystemExit):
            repair(copy)
        assert faults(copy)
        repair(copy)
        assert contents(undisturbed).items() <= contents(copy).items()


def test_the_command_exits_by_the_state_of_the_study_and_spares_a_running_session(path):
    kill(path, "recording.xdf", (path / "recording.xdf").read_bytes()[:-10])
    before = contents(path)
    with folder.lock(path):
        assert "still being recorded" in vigilbench("verify", "--repair", path, expect=1).stderr
    assert "--repair" in vigilbench("verify", path.parent.parent, expect=1).stdout
    assert contents(path) == before
    assert "repaired" in vigilbench("verify", "--repair", path).stdout


def test_info_gives_streams_gaps_and_events(sound):
    info = json.loads(vigilbench("info", sound, "--json").stdout)
    belt = info["streams"][0]
    assert (belt["samples"], belt["measured_hz"]) == (380, pytest.approx(10))
    assert belt["gaps"] == [pytest.approx({"onset_s": 19.9, "duration_s": 2.1})]
    assert info["events"] == {"PHASE": 1, "NOTE": 1, "END": 1}
    assert (info["ended"], info["video"][0]["frames"]) == ("complete", 50)
    assert "gaps in belt: 2.10 s at 19.9 s" in vigilbench("info", sound.parent).stdout

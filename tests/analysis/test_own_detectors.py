import numpy as np
import pytest

import bench
from acquisition.drivers.lines import LinesParser
from acquisition.errors import InputError
from acquisition.streams import Channel, StreamSpec
from analysis.engine import Analysis, Unavailable
from analysis.extractor import DetectorFailed
from analysis.registry import create, plugins
from tests.analysis.sensors import DRIVE, belt, eeg
from tests.support import make_session

PLUG_IN = """
import bench

class Newest(bench.Detector):
    kinds = ("resp", "eeg")
    step_s = 5

    def __init__(self, shift=0.0, alarm=False):
        self.shift, self.alarm, self.seen = shift, alarm, {}

    def push(self, signal):
        self.seen[signal.kind] = signal.times[-1]

    def decide(self, time_s):
        return ANSWER
"""
GOOD = "self.seen['resp'] + self.shift, 'drowsy' if self.alarm else 'normal'"


@pytest.fixture
def session(tmp_path):
    return make_session(tmp_path, [belt(20), eeg(20)], [DRIVE])


def plug_in(tmp_path, answer=GOOD):
    (tmp_path / "mine.py").write_text(PLUG_IN.replace("ANSWER", answer))
    return f"{tmp_path / 'mine.py'}:Newest"


def test_a_plug_in_sees_the_past_and_takes_parameters(session, tmp_path):
    frame = bench.detect(session, plug_in(tmp_path), shift="100", alarm="true")
    assert frame["time"].tolist() == [5, 10, 15, 20]
    assert frame["score"].tolist() == pytest.approx([104.96, 109.96, 114.96, 119.96])
    assert set(frame["state"]) == {"drowsy"}


def test_a_plug_in_by_entry_point(session, tmp_path, monkeypatch):
    plug_in(tmp_path)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    points = "[vigilbench.detectors]\nnewest = mine:Newest\n"
    (tmp_path / "mine-1.dist-info/entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    assert "newest" in plugins()
    detection = Analysis(session).detect("newest")
    assert (detection.name, detection.reads, len(detection.frame)) == ("newest", ("resp", "eeg"), 4)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (
            "1 / (time_s - 10), 'normal'",
            r"Newest failed at 10 s \(mine.py, line 15\): ZeroDivision",
        ),
        ("__import__('sys').exit(3)", "Newest failed at 5 s.*SystemExit"),
        ("0.5", "Newest answered 0.5 at 5 s"),
        ("0.5, 'sleepy'", "one of normal, fatigued"),
    ],
)
def test_a_failing_plug_in_is_named(session, tmp_path, answer, message):
    with pytest.raises(DetectorFailed, match=message):
        bench.detect(session, plug_in(tmp_path, answer))


def test_no_score_is_no_decision(session, tmp_path):
    frame = bench.detect(session, plug_in(tmp_path, "float('nan'), 'normal'"))
    assert set(frame["state"]) == {"unknown"}


def test_a_plug_in_that_cannot_be_loaded(tmp_path):
    name = plug_in(tmp_path)
    with pytest.raises(InputError, match="Did you mean Newest"):
        create(name[:-1])
    with pytest.raises(InputError, match="Did you mean shift"):
        create(name, shfit=1)
    with pytest.raises(InputError, match=r"mine.py failed to load.*SyntaxError.*line 15"):
        create(plug_in(tmp_path, "1 +"))


def device(out, times, *columns, form="float32", role="signal"):
    channels = (Channel("box", "decision"), Channel("score"))[: len(columns)]
    values = np.array(columns, object if form == "string" else float).T
    triple = (StreamSpec("dut", 0, channels, form, role), np.array(times, float), values)
    return Analysis(make_session(out, [belt(20), triple], [DRIVE]))


@pytest.mark.parametrize(
    ("said", "form", "states"),
    [
        ([0, 1, np.nan, 5], "float32", ["normal", "drowsy", "unknown", "unknown"]),
        ([0, 1, 2, 4], "float32", ["normal", "fatigued", "drowsy", "cognitive"]),
        ([0.1, 0.9, 0.4, 1], "float32", ["normal", "drowsy", "normal", "drowsy"]),
        (
            [" Normal", "VISUAL", "booting", "1"],
            "string",
            ["normal", "visual", "unknown", "drowsy"],
        ),
    ],
)
def test_what_a_device_may_say(tmp_path, said, form, states):
    frame = device(tmp_path, [0.5, 1.5, 2.5, 3.5], said, form=form).detect("box").frame
    assert frame["state"][:4].tolist() == states


@pytest.mark.parametrize(
    ("lines", "states"),
    [
        ("normal fatigued unknown", "normal fatigued unknown"),
        ("unknown 0.1 0.9", "unknown normal drowsy"),
        ("0 1 0", "normal drowsy normal"),
    ],
)
def test_what_a_device_says_on_the_wire_is_what_is_scored(tmp_path, lines, states):
    parser = LinesParser(1, counter=False, decisions=[0], mid_line=False)
    said = [row[0] for _, row in parser.push(lines.replace(" ", "\n").encode() + b"\n")]
    frame = device(tmp_path, [0.5, 1.5, 2.5], said).detect("box").frame
    assert frame["state"][:3].tolist() == states.split()


def test_a_silent_device_goes_stale(tmp_path):
    analysis = device(tmp_path, [1.5, 3.5, 5.5, 18], [0, 1, 1, 0], [7, 8, 9, 3])
    assert analysis.devices() == ["box"]
    expected = [np.nan, 7, 7, 8, 8, 9, 9, 9, 9, 9, *[np.nan] * 7, 3, 3, 3]
    np.testing.assert_array_equal(analysis.detect("box").frame["score"], expected)
    assert analysis.detect("box", stale_s=60).frame["score"][1:].notna().all()


def test_our_own_live_decisions_are_no_device(tmp_path):
    assert device(tmp_path, [1], [0], role="detector").devices() == []


def test_a_table_that_a_device_left(session):
    path = session.path / "decisions" / "box.csv"
    path.parent.mkdir()
    path.write_text("Time;State;Score\n2;normal;0,5\n4;Drowsy;2,5\n")
    for name in ("box", str(path)):
        frame = bench.detect(session, name)
        assert frame["state"][:4].tolist() == ["unknown", "normal", "normal", "drowsy"]
        assert frame["score"][1:4].tolist() == [0.5, 0.5, 2.5]
    path.write_text("time,state\n2,normal\n4,sleepy\n")
    with pytest.raises(InputError, match=r"box.csv, line 3.*'sleepy' is no state"):
        bench.detect(session, "box")
    path.write_text("time,state\n5000,normal\n")
    with pytest.raises(Unavailable, match="offset_s"):
        bench.detect(session, "box")
    assert bench.detect(session, "box", offset_s=-4999)["state"][0] == "normal"

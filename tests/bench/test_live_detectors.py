import contextlib

import numpy as np
import pandas as pd
import pytest

import bench
from acquisition.bus import Address, Begin, Host, Topic
from acquisition.child import Child
from acquisition.clock import lsl, now_s
from acquisition.events import Event
from acquisition.rig import Rig
from acquisition.streams import STATES, Chunk
from analysis.engine import Analysis
from analysis.fitted import save_model
from analysis.registry import create
from bench.live_detectors import Station, decision_spec, detect_live
from tests.analysis.sensors import belt, every_sensor, spoil
from tests.support import make_session, wait_for

LENGTH_S, ORIGIN_S = 380, 5000.0
EVENTS = [
    Event(0, "PHASE", "normal", {"task": "rest"}),
    Event(10.25, "PHASE", "normal", {"task": "drive"}),
    Event(100, "PAUSE"),
    Event(112, "RESUME"),
    Event(LENGTH_S, "END"),
]
PLUG_INS = """
import time
import bench

class Count(bench.Detector):
    kinds, step_s, count = ("resp",), 1, 0
    def push(self, signal):
        self.count += len(signal.times)
    def decide(self, time_s):
        return self.count, "fatigued"

class Breaks(Count):
    def decide(self, time_s):
        return 1 / (time_s < 200), "normal"

class Hangs(Count):
    def decide(self, time_s):
        time.sleep(999)
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """A stored session, whose eye channel turns up late, and detectors of every sort."""
    out = tmp_path_factory.mktemp("live")
    streams = [
        spoil(s, "gap", *((0, 50) if s[0].name == "eye" else (340, 345)))
        for s in every_sensor(LENGTH_S)
    ]
    session = make_session(out, streams, EVENTS, mains_hz=50)
    fusion, analysis = create("fusion"), Analysis(session)
    rows = fusion.inputs(analysis).query("time > 330")
    labels = np.resize(["normal", "drowsy"], len(rows))
    save_model(out / "mine.json", fusion, fusion.fit(rows, labels, labels), 300)
    (out / "own.py").write_text(PLUG_INS)
    names = ["tedd-2011", "tedd-2019", "hrv-lfhf", "eeg-theta-beta", "perclos", "driving"]
    names += [str(out / "mine.json"), f"{out / 'own.py'}:Count"]
    offline = {(d := analysis.detect(name)).name: d.frame for name in names}
    return session, streams, [*names, f"{out / 'own.py'}:Breaks"], offline


def listen(lab, from_s):
    """Play the session to a station that joins the bus at `from_s`. The belt lags by a second."""
    session, streams, names, _ = lab
    said = []
    station = Station([create(name) for name in names], 50, lambda *message: said.append(message))
    specs = tuple(spec for spec, _, _ in streams)
    opening = [(Topic.STREAMS, specs), (Topic.BEGIN, Begin(session.path, ORIGIN_S))]
    station.hear(opening, ORIGIN_S + from_s)
    for time_s in np.arange(from_s, LENGTH_S + 3, 1.5):
        messages = [(Topic.EVENT, e) for e in EVENTS if time_s <= e.onset_s < time_s + 1.5]
        for spec, times, values in streams:
            start_s = time_s - (spec.name == "belt")
            piece = slice(*np.searchsorted(times, [start_s, start_s + 1.5]))
            messages.append((Topic.SAMPLES, Chunk(spec.name, times[piece], values[piece])))
        raw_clock = Chunk("belt", np.array([ORIGIN_S + time_s]), np.zeros((1, 1)))
        station.hear([*messages, (Topic.SAMPLES, raw_clock)], ORIGIN_S + time_s + 1.5)
    station.hear([], ORIGIN_S + LENGTH_S + 4, closing=True)
    station.close()
    return said


def frame_of(said, name):
    chunks = [c for topic, c in said if topic == Topic.RECORD and c.stream == f"live-{name}"]
    scores, states = np.concatenate([chunk.values for chunk in chunks]).T
    times = np.concatenate([chunk.times for chunk in chunks])
    return pd.DataFrame({"time": times, "score": scores, "state": [STATES[int(i)] for i in states]})


@pytest.mark.parametrize("from_s", [0, 331])
def test_live_equals_offline_even_after_a_restart(lab, from_s):
    said = listen(lab, from_s)
    for name, offline in lab[3].items():
        live = frame_of(said, name)
        expected = offline[offline["time"] > max(from_s, 49 * (name == "perclos"))]
        assert expected["score"].notna().any(), name
        pd.testing.assert_frame_equal(live, expected.reset_index(drop=True), rtol=1e-6, obj=name)
    (warning,) = (text for topic, text in said if topic == Topic.WARNING)
    assert "Breaks failed at 200.25 s" in warning
    broken = frame_of(said, "Breaks").set_index("time")["state"]
    assert set(broken.loc[201:]) == {"unknown"}
    assert broken.index[-1] == 379.25


def test_decisions_reach_the_bus_and_lsl_past_a_hung_and_a_missing_detector(tmp_path):
    (tmp_path / "own.py").write_text(PLUG_INS)
    names = [f"{tmp_path / 'own.py'}:{name}" for name in ("Hangs", "Count", "Cuont")]
    address, heard, (spec, times, values) = Address.new(), [], belt(200)
    session = make_session(tmp_path, [(spec, times, values)], EVENTS[1:2])
    with contextlib.ExitStack() as stack:
        bus = Host(address, (Topic.DECLARE, Topic.RECORD, Topic.WARNING))
        stack.callback(bus.close)
        stack.callback(Child("detectors", detect_live, address, Rig(detectors=names)).stop)
        origin_s, sent = now_s() - 20, 0
        bus.publish(Topic.STREAMS, (spec,))
        bus.publish(Topic.BEGIN, Begin(session.path, origin_s))

        def feed():
            nonlocal sent
            due = int(np.searchsorted(times, now_s() - origin_s))
            bus.publish(Topic.SAMPLES, Chunk(spec.name, times[sent:due], values[sent:due]))
            sent = due
            heard.extend(bus.receive())
            return True

        for name in ("Count", "tedd-2019"):
            declared = (Topic.DECLARE, decision_spec(name))
            wait_for(lambda declared=declared: feed() and declared in heard)
        (found,) = wait_for(lambda: feed() and lsl().resolve_byprop("name", "live-Count", 1, 1.0))
        inlet = lsl().StreamInlet(found)
        stack.callback(inlet.close_stream)
        rows, stamps = wait_for(lambda: feed() and (got := inlet.pull_chunk())[0] and got)
        time_s = stamps[0] - origin_s
        offline = bench.detect(session, names[1]).set_index("time")["score"]
        assert rows[0] == [offline[round(time_s, 3)], STATES.index("fatigued")]
        wait_for(lambda: feed() and any(topic == Topic.RECORD for topic, _ in heard))
    assert any("Did you mean Count" in text for topic, text in heard if topic == Topic.WARNING)

import os
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bench
from acquisition.errors import InputError
from acquisition.streams import Chunk
from analysis.engine import Analysis, Unavailable
from analysis.eyes import offline
from analysis.feed import Feed
from analysis.fitted import Fitted
from analysis.registry import BUILT_IN, FITTED, create
from analysis.timeline import Timeline
from tests.analysis.sensors import DRIVE, belt, eeg, every_sensor, eye, spoil
from tests.support import make_session

LENGTH_S, BASELINE_S = 240, 150
QUICK = {"tedd-2011": {"calibration_s": 60}, "tedd-2019": {"calibration_s": 60}}


class ByHand:
    """A source that pushes the samples before `until_s` in pieces that end at `cuts_s`."""

    def __init__(self, setup, streams, cuts_s, until_s):
        self.timeline = Timeline([DRIVE], 0, until_s, BASELINE_S)
        self.grid = self.timeline.grid
        self._setup, self._streams, self._cuts_s = setup, streams, [*cuts_s, until_s]
        self._tables = {}

    def features(self, extractor, **params):
        if extractor not in self._tables:
            feed = Feed(extractor(self._setup, extractor.Params(**params)))
            for start_s, end_s in zip([0, *self._cuts_s], self._cuts_s, strict=False):
                for spec, times, values in self._streams:
                    piece = slice(*np.searchsorted(times, [start_s, end_s]))
                    if spec.name in feed.newest_s:
                        feed.add(Chunk(spec.name, times[piece], values[piece]))
                feed.advance(end_s)
            self._tables[extractor] = feed.table()
        return self._tables[extractor]


def outputs(source):
    """Every built-in's decisions. A fitted one decides row by row, from these inputs."""
    methods = [create(name, **QUICK.get(name, {})) for name in BUILT_IN]
    return {m.name: m.inputs(source) if isinstance(m, Fitted) else m.run(source) for m in methods}


@pytest.fixture(scope="module")
def rough(tmp_path_factory):
    """Every sensor, with jitter and outages, and the results of one pass over the stored file."""
    rng, streams = np.random.default_rng(0), []
    for triple in every_sensor(LENGTH_S):
        spec, times, values = spoil(spoil(triple, "gap", 161, 164.5), "nan", 200.2, 202, 0)
        jitter_s = rng.uniform(0.1, 0.6, len(times)) / spec.rate_hz
        streams.append((spec, times + jitter_s, values))
    analysis = Analysis(make_session(tmp_path_factory.mktemp("all"), streams, [DRIVE]), BASELINE_S)
    expected = outputs(analysis)
    assert all(frame.iloc[:, 1].notna().any() for frame in expected.values())
    return analysis.setup, streams, expected


@settings(max_examples=6)
@given(seed=st.integers(0, 999), until_s=st.sampled_from([240, 201.3, 180, 162, 151, 150, 97.1, 1]))
def test_neither_chunking_nor_later_samples_change_a_decision(rough, seed, until_s):
    setup, streams, expected = rough
    rng = np.random.default_rng(seed)
    cuts_s = np.sort(rng.uniform(0, until_s, rng.choice([3, 60])))
    for name, frame in outputs(ByHand(setup, streams, cuts_s, until_s)).items():
        known = expected[name][expected[name]["time"] <= until_s]
        pd.testing.assert_frame_equal(frame, known, rtol=1e-6, check_dtype=False, obj=name)


def test_a_row_does_not_use_samples_pushed_after_its_time(rough):
    setup, streams, expected = rough
    wild = [(s, t, np.where(t[:, None] < 180, v, 9 * v[::-1] + 1)) for s, t, v in streams]
    for name, frame in outputs(ByHand(setup, wild, [], LENGTH_S)).items():
        early = frame["time"] <= 180
        pd.testing.assert_frame_equal(frame[early], expected[name][early], rtol=1e-6, obj=name)


def test_the_grid_starts_with_the_drive(tmp_path):
    session = make_session(tmp_path, [belt(200)], [replace(DRIVE, onset_s=12.5)])
    assert bench.detect(session, "tedd-2019")["time"].tolist() == [72.5, 132.5, 192.5]


@pytest.mark.parametrize("name", [name for name in BUILT_IN if name not in FITTED])
def test_a_missing_sensor_is_a_reason(tmp_path, name):
    with pytest.raises(Unavailable, match="no "):
        bench.detect(make_session(tmp_path, [], [DRIVE]), name)


@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("ted-2019", {}, "Did you mean tedd-2019"),
        ("tedd-2019", {"treshold": 1}, "no parameter 'treshold'. Did you mean threshold"),
        ("tedd-2019", {"wld": "many"}, "tedd-2019.wld cannot be 'many'.*default is 17"),
        ("tedd-2019", {"wld": 0}, "greater than or equal to 1"),
        ("tedd-2019", {"threshold": "nan"}, "finite"),
        ("tedd-2011", {"highpass_hz": 2}, r"highpass_hz \(2\) must be below lowpass_hz \(1\)"),
    ],
)
def test_bad_names_and_values(name, params, message):
    with pytest.raises(InputError, match=message):
        create(name, **params)


def test_values_may_be_text_or_numpy():
    settings = create("tedd-2019", quality=" False", threshold="2.5", wld=np.int64(3)).settings
    assert (settings["quality"], settings["threshold"], settings["wld"]) == (False, 2.5, 3)


def test_features_are_reused_until_data_or_their_parameters_change(tmp_path, monkeypatch):
    session, played = make_session(tmp_path, [eeg(30)]), []
    play = Feed.play
    monkeypatch.setattr(Feed, "play", lambda *args: played.append(1) or play(*args))

    def detect(**params):
        return Analysis(session, 20).detect("eeg-theta-beta", **params)

    first, again = detect(), detect(threshold=0.5)
    assert (len(played), again.notes) == (1, first.notes)
    pd.testing.assert_series_equal(again.frame["score"], first.frame["score"])
    (cached,) = (session.path / "derived").iterdir()
    content = bytearray(cached.read_bytes())
    content[600] ^= 1
    for damaged in (content, content[:99], b""):
        cached.write_bytes(damaged)
        pd.testing.assert_frame_equal(detect().frame, first.frame)
    assert len(played) == 4
    detect(max_uv=200)
    os.utime(session.path / "recording.xdf", (1, 1))
    detect()
    assert len(played) == 6


def test_eye_features_follow_the_video_and_not_only_the_recording(tmp_path, monkeypatch):
    session = make_session(tmp_path, [belt(80)], [DRIVE])
    spec, times, values = eye(80)
    for closed, state in ((False, "normal"), (True, "drowsy")):
        lids = Chunk(spec.name, times, values - 0.95 * closed * (times[:, None] % 5 < 2))
        tracked = offline._WithEyes(session, spec, lids)
        monkeypatch.setattr(offline, "with_eyes", lambda _, tracked=tracked: tracked)
        assert bench.detect(session, "perclos")["state"].iloc[-1] == state


def test_an_unwritable_cache_is_harmless(tmp_path):
    session = make_session(tmp_path, [eeg(30)])
    (session.path / "derived").write_text("a file, where no folder can be made")
    assert bench.detect(session, "eeg-theta-beta", baseline_s=20)["score"].notna().sum() == 6


def test_live_fusion_takes_each_row_once_and_equals_offline(tmp_path):
    """One EEG channel is dead throughout, and another until after the baseline, as is the belt."""
    scalp = spoil(spoil(eeg(140), "nan", 0, 140, 0), "flat", 0, 50, 1)
    session = make_session(tmp_path, [scalp, spoil(belt(140), "gap", 0, 45)], [DRIVE])
    analysis, fusion, pieces = Analysis(session, 30), create("fusion"), []
    expected = fusion.inputs(analysis)
    for now_s in (10, 28, 34, *range(36, 141, 4)):
        analysis.grid = partial(analysis.timeline.grid, until_s=now_s)
        pieces.append(fusion.new_inputs(analysis))
    assert expected.iloc[-1].count() > 10
    pd.testing.assert_frame_equal(pd.concat(pieces[2:], ignore_index=True), expected)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from acquisition.streams import Channel, Chunk, StreamSpec
from analysis.engine import Analysis, Unavailable
from analysis.extractor import Setup
from analysis.eyes.features import EyeFeatures, EyeParams
from analysis.feed import Feed
from benchmarks.eyes import trace_session
from tests.support import make_session


def lids(closure_s=0.0, depth=0.0, rate_hz=30.0, length_s=130, noise=0.02):
    """Every 10 s: a closure of the given length and depth, and two blinks of 0.2 s."""
    times = np.arange(round(length_s * rate_hz)) / rate_hz
    phase = (times + 1e-6) % 10
    values = np.where((phase >= 1) & (phase < 1 + closure_s), depth, 1.0)
    values[((phase >= 6) & (phase < 6.2)) | ((phase >= 8) & (phase < 8.2))] = 0
    return times, values + np.random.default_rng(0).normal(0, noise, len(times))


def spec_of(rate_hz, eyes=1):
    return StreamSpec("eyes", rate_hz, tuple(Channel(f"e{i}", "eye") for i in range(eyes)))


def analysis_of(tmp_path, times, values, rate_hz=30.0):
    eyes = values.size // len(times)
    return Analysis(make_session(tmp_path, [(spec_of(rate_hz, eyes), times, values)]))


@pytest.mark.parametrize(
    ("closure_s", "depth", "share", "state"),
    [
        (0.4, 0.0, 0.0, "normal"),  # a blink
        (0.6, 0.0, 0.06, "normal"),
        (1.0, 0.1, 0.10, "fatigued"),
        (3.0, 0.0, 0.30, "drowsy"),
        (3.0, 0.3, 0.0, "normal"),  # a squint
    ],
)
@pytest.mark.parametrize("noise", [0, 0.02])
def test_perclos_is_the_share_of_long_full_closures(
    tmp_path, closure_s, depth, share, state, noise
):
    frame = analysis_of(tmp_path, *lids(closure_s, depth, noise=noise)).detect("perclos").frame
    assert set(frame.state[frame.time < 30]) == {"unknown"}
    assert set(frame.state[frame.time >= 60]) == {state}
    np.testing.assert_allclose(frame.score[frame.time >= 60], share, atol=0.005)


@pytest.mark.parametrize(
    ("rate_hz", "declared_hz", "closed", "open_", "params"),
    [
        (10, 0, 0, 1, {}),
        (500, 500, 0, 0.011, {}),  # metres
        (25, 25, 0.11, 0.3, {}),  # an eye aspect ratio
        (60, 60, 100, 0, {"closed_level": 100, "open_level": 0}),  # percent closed
    ],
)
def test_rate_and_unit_do_not_matter(tmp_path, rate_hz, declared_hz, closed, open_, params):
    times, values = lids(1.0, rate_hz=rate_hz)
    analysis = analysis_of(tmp_path, times, closed + (open_ - closed) * values, declared_hz)
    row = analysis.features(EyeFeatures, **params).iloc[-1]
    assert row.perclos == pytest.approx(0.1, abs=0.005)
    assert row.blink_rate == pytest.approx(18)
    assert row.blink_duration_s == pytest.approx((1 + 0.2 + 0.2) / 3, abs=0.02)
    assert row.openness == pytest.approx(0.86, abs=0.04)


@pytest.mark.parametrize("fault", ["no face", "gap", "zeros", "rail"])
def test_an_eye_that_is_not_seen_is_unknown_and_the_detector_recovers(tmp_path, fault):
    times, values = lids(1.0, length_s=280)
    lost = (times >= 100) & (times < 200)
    values[lost] = {"zeros": 0, "rail": 5}.get(fault, np.nan)
    kept = ~lost if fault == "gap" else slice(None)
    frame = analysis_of(tmp_path, times[kept], values[kept]).detect("perclos").frame
    assert set(frame.state[frame.time.between(122, 228)]) == {"unknown"}
    assert set(frame.state[frame.time >= 232]) == {"fatigued"}
    if fault in ("no face", "gap"):
        assert "drowsy" not in set(frame.state)


def test_one_eye_is_enough_and_dropouts_do_not_split_a_closure_into_blinks(tmp_path):
    times, values = lids(2.0, rate_hz=100)
    values[(times % 10 > 1) & (times % 10 < 3) & (times % 0.4 > 0.3)] = np.nan
    both = np.column_stack([np.full(len(times), np.nan), 9 * values])
    row = analysis_of(tmp_path, times, both, 100).features(EyeFeatures).iloc[-1]
    assert row.perclos == pytest.approx(1.5 / 9.5, abs=0.01)


def test_lids_that_droop_for_good_do_not_become_the_new_open(tmp_path):
    times, values = lids(length_s=900, rate_hz=10)
    values[times > 60] *= 0.15
    frame = analysis_of(tmp_path, times, values, 10).detect("perclos", learn_s=60).frame
    assert frame.score.iloc[-1] > 0.99


def test_a_channel_that_never_shuts_is_remarked_on(tmp_path):
    times, values = lids()
    assert (
        "never reads as shut"
        in analysis_of(tmp_path, times, 10 + values).detect("perclos").notes[-1]
    )


def test_no_eye_channel_and_equal_levels_are_refused(tmp_path):
    analysis = Analysis(make_session(tmp_path))
    with pytest.raises(Unavailable, match="no eye channel"):
        analysis.detect("perclos")
    with pytest.raises(InputError, match="open_level"):
        analysis.detect("perclos", open_level=3, closed_level=3)


def fed(times, values, cuts):
    feed = Feed(EyeFeatures(Setup((spec_of(30.0),)), EyeParams(window_s=20)))
    for rows in np.split(np.arange(len(times)), sorted(cuts)):
        if len(rows):
            feed.add(Chunk("eyes", times[rows], values[rows, None]))
            feed.advance(times[rows[-1]])
    return feed.table().to_numpy()


@given(st.lists(st.integers(0, 1800), max_size=30), st.integers(1, 1800))
def test_chunking_and_later_samples_change_no_row(cuts, end):
    times, values = lids(1.3, length_s=60)
    values[700:760] = np.nan
    part = fed(times[:end], values[:end], cuts)
    np.testing.assert_array_equal(part, fed(times, values, [])[: len(part)])
    assert len(part) == times[end - 1] // 2


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("very-long-blinks", 0.45, 0.7),
        ("long-blinks", 0.35, 0.55),
        ("squints", 0, 0.03),
        ("partial-blinks", 0, 0),
    ],
)
def test_real_long_closures_raise_perclos_and_squints_do_not(data, tmp_path, name, low, high):
    assert (
        low
        <= Analysis(trace_session(tmp_path, name)).detect("perclos").frame.score.iloc[-1]
        <= high
    )

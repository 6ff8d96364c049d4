import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from analysis.breaths import BreathDetector, detect_breaths
from analysis.breaths.features import Breathing
from benchmarks import marks
from tests.analysis.cardio_signals import belt, features, stream

PERIODS_S = np.random.default_rng(0).uniform(3, 5, 40)


@pytest.mark.parametrize("rate", [4, 15.5, 40, 125, 1000])
def test_every_breath_is_found_at_any_rate(rate):
    samples, crests_s = belt(PERIODS_S, rate)
    np.testing.assert_allclose(detect_breaths(samples, rate) / rate, crests_s, atol=0.2)


@pytest.mark.parametrize("per_min", [4, 6, 30, 50])
def test_slow_and_fast_breathing(per_min):
    samples, crests_s = belt([60 / per_min] * 20, 25, noise=0.005)
    np.testing.assert_allclose(detect_breaths(samples, 25) / 25, crests_s, atol=0.2)


@pytest.mark.parametrize(
    "change",
    [
        lambda x, t: (x * 1e-6 + 3).tolist(),
        lambda x, t: (x * 300 + 2000).astype(np.int16)[:, None],
        lambda x, t: x + 0.05 * t + 2 * np.sin(0.05 * t),
        lambda x, t: x + 0.5 * np.sin(2 * np.pi * 1.1 * t),
        lambda x, t: x * np.linspace(1, 0.1, len(x)),
        lambda x, t: np.clip(x, -0.8, 0.8),
    ],
    ids=["list", "counts", "drift", "heart ripple", "slipping belt", "clipped"],
)
def test_form_unit_and_interference_do_not_matter(change):
    samples, crests_s = belt(PERIODS_S, 40)
    found = detect_breaths(change(samples, np.arange(len(samples)) / 40), 40)
    np.testing.assert_allclose(found / 40, crests_s, atol=0.6)


@pytest.mark.parametrize(
    "samples",
    [[], [1.0], [0.7] * 5000, [np.nan] * 5000, np.random.default_rng(0).normal(size=5000)],
    ids=["empty", "one", "flat", "NaN", "noise"],
)
def test_no_signal_gives_no_breaths(samples):
    assert detect_breaths(samples, 25).tolist() == []


@pytest.mark.parametrize("rate", [0, 1, np.nan, None])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match="a number from 4 to"):
        detect_breaths([0.0] * 10, rate)


def rough_belt():
    samples, _ = belt(PERIODS_S, 25, noise=0.3)
    samples[:30] = samples[1500:1800] = np.nan
    return samples


@given(st.lists(st.integers(0, 4000), max_size=30))
def test_any_chunking_gives_the_same_breaths(cuts):
    results = []
    for pieces in ([rough_belt()], np.split(rough_belt(), sorted(cuts))):
        detector = BreathDetector(25)
        results.append(np.hstack([*map(detector.push, pieces), detector.finish()]))
    np.testing.assert_array_equal(*results)


@given(st.lists(st.floats(0, 150), max_size=20), st.integers(1000, 3500))
def test_features_depend_on_neither_chunks_nor_later_samples(cuts_s, length):
    whole = features(Breathing, *stream(rough_belt(), 25, "resp"))
    cuts_s = [cut_s for cut_s in cuts_s if cut_s < length / 25]
    part = features(Breathing, *stream(rough_belt()[:length], 25, "resp"), cuts_s)
    np.testing.assert_array_equal(part, whole[: len(part)])


def test_each_breath_is_reported_within_ten_seconds():
    detector, delays_s = BreathDetector(15.5), []
    for count, sample in enumerate(belt(PERIODS_S, 15.5)[0], 1):
        breaths = detector.push([sample])
        assert (breaths.settled == count).all()
        delays_s += list((count - breaths.indices) / 15.5)
    assert len(delays_s) >= 37
    assert max(delays_s) <= 10


def test_features_follow_rate_depth_and_steadiness():
    steady, uneven = belt([4] * 30, 25)[0], belt([4, 6] * 12, 25)[0]
    rows = features(Breathing, *stream(np.append(steady, 2 * uneven + 1), 25, "resp"))
    np.testing.assert_allclose(rows.loc[110], [15, 1, 0, 0], atol=0.05)
    np.testing.assert_allclose(rows.loc[230, ["rate_per_min", "depth"]], [12, 2], rtol=0.06)
    assert rows.loc[230, "period_cv"] < 0.03  # crests lie mid-breath, so always 5 s apart
    rows = features(Breathing, *stream(belt([4, 4, 6, 6] * 8, 25)[0], 25, "resp"))
    assert rows.loc[150, "period_cv"] == pytest.approx(np.std([4, 5, 6, 5]) / 5, abs=0.02)


@pytest.mark.parametrize("fault", ["gap", "NaN", "flat", "clipped"])
def test_features_are_unknown_in_a_fault_and_recover(fault):
    spec, times, values = stream(belt([4] * 60, 25)[0], 25, "resp")
    bad = (times >= 81) & (times < 143)
    values[bad] = {"NaN": np.nan, "clipped": np.clip(values[bad], -0.2, 0.2)}.get(fault, 0.3)
    kept = ~bad if fault == "gap" else slice(None)
    rates = features(Breathing, spec, times[kept], values[kept])["rate_per_min"]
    assert rates.loc[104:150].isna().all()
    assert rates.loc[176:].notna().all()
    np.testing.assert_allclose(rates.dropna(), 15, atol=0.5)


def test_one_garbled_sample_is_forgotten():
    samples, _ = belt([4] * 60, 25)
    samples[2000] = 3e38
    rows = features(Breathing, *stream(samples, 25, "resp"))
    np.testing.assert_allclose(rows.loc[200], [15, 1, 0, 0], atol=0.05)


def test_real_records(data):
    tally = marks.Tally(1.0)
    for name in ("04", "13", "19", "40", "52"):
        signals, first, _ = marks.bidmc(name)
        tally.add(first / 125, detect_breaths(signals["RESP"], 125) / 125)
    assert tally.f1 >= 0.97

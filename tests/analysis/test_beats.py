import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from analysis.beats import BeatDetector, detect_beats
from benchmarks import marks
from tests.analysis.cardio_signals import beat_times, ecg, pulse

BEATS_S = beat_times(40)


def assert_found(samples, rate, expected_s=BEATS_S, within_s=0.01, kind="ecg"):
    found_s = detect_beats(samples, rate, kind) / rate
    np.testing.assert_allclose(found_s, expected_s, atol=max(within_s, 0.6 / rate), rtol=0)


@pytest.mark.parametrize("rate", [50, 100, 128, 250, 360, 496.5, 1000, 2048])
def test_every_r_peak_is_found_at_any_rate(rate):
    assert_found(ecg(BEATS_S, 40, rate), rate, within_s=0.003 if rate > 50 else 0.02)


@pytest.mark.parametrize("rate", [15, 25, 64, 125, 1000])
def test_pulse_peaks_are_found_and_dicrotic_waves_are_not(rate):
    assert_found(pulse(BEATS_S, 40, rate), rate, within_s=0.02, kind="ppg")


@pytest.mark.parametrize("bpm", [30, 45, 120, 190])
def test_slow_and_fast_hearts(bpm):
    beats_s = beat_times(40, lambda t: 60 / bpm)
    assert_found(ecg(beats_s, 40, 250, t_wave=(min(0.3, 28 / bpm), 0.3, 0.04)), 250, beats_s)


@pytest.mark.parametrize("t_wave", [(0.25, 1.3, 0.03), (0.3, 1.6, 0.04), (0.35, 3, 0.06)])
def test_a_t_wave_taller_than_r_is_not_a_beat(t_wave):
    assert_found(ecg(BEATS_S, 40, 250, t_wave=t_wave), 250)


def test_the_mark_stays_on_r_where_s_is_as_deep():
    assert_found(ecg(BEATS_S, 40, 250, s_wave=-1.0, noise=0.04), 250)


def test_irregular_beats_and_pauses_are_followed():
    intervals_s = np.random.default_rng(0).choice([0.4, 0.6, 0.9, 1.3, 3.0], 30)
    beats_s = np.cumsum([0.5, 0.8, 0.8, *intervals_s])
    assert_found(ecg(beats_s, beats_s[-1] + 1, 250), 250, beats_s)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: -x,
        lambda x: x * 1e-9,
        lambda x: (x * 500 + 30000).astype(np.uint16),
        lambda x: x.tolist(),
        lambda x: x[:, None].astype(np.float32),
        lambda x: x + np.sin(2 * np.pi * 50 * np.arange(len(x)) / 250),
        lambda x: x + 3 * np.sin(2 * np.pi * 0.3 * np.arange(len(x)) / 250),
        lambda x: np.where(np.arange(len(x)) % 97 == 0, np.nan, x),
    ],
    ids=["inverted", "tiny", "counts", "list", "column", "hum", "wander", "single NaNs"],
)
def test_form_unit_and_interference_do_not_matter(change):
    assert_found(change(ecg(BEATS_S, 40, 250)), 250)


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0.0, 5.0])
@pytest.mark.parametrize(("start_s", "stop_s"), [(0, 10), (10, 25), (30, 40)])
def test_a_dead_stretch_has_no_beats_and_costs_none_beside_it(filler, start_s, stop_s):
    samples = ecg(BEATS_S, 40, 250)
    samples[start_s * 250 : stop_s * 250] = filler
    found_s = detect_beats(samples, 250) / 250
    assert not ((found_s > start_s + 0.1) & (found_s < stop_s - 0.1)).any()
    for beat_s in BEATS_S[(start_s - 0.4 > BEATS_S) | (stop_s + 0.4 < BEATS_S)]:
        assert np.abs(found_s - beat_s).min() < 0.01


@pytest.mark.parametrize("gain", [0.05, 20])
def test_it_recovers_from_a_change_of_gain(gain):
    samples = ecg(BEATS_S, 40, 250)
    samples[15 * 250 :] *= gain
    found_s = detect_beats(samples, 250) / 250
    np.testing.assert_allclose(found_s[found_s > 22], BEATS_S[BEATS_S > 22], atol=0.01)


@pytest.mark.parametrize("samples", [[], [1.0], np.empty((0, 1)), [3.3] * 5000, [np.nan] * 5000])
def test_nothing_gives_no_beats(samples):
    found = detect_beats(samples, 1000)
    assert found.shape == (0,)
    assert found.dtype == np.int64


@pytest.mark.parametrize("rate", [0, -250, 15.5, np.nan, np.inf, 1e9, None, "250", True])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match="a number from 50 to"):
        detect_beats([0.0] * 10, rate)


@pytest.mark.parametrize("samples", [np.zeros((100, 2)), ["a", "b"]])
def test_anything_but_one_channel_of_numbers_is_refused(samples):
    with pytest.raises(InputError, match="one channel"):
        detect_beats(samples, 250)


@given(
    st.lists(st.floats(0, 1), max_size=30),
    st.sampled_from([("ecg", 128), ("ecg", 360), ("ecg", 1000), ("ppg", 25), ("ppg", 125)]),
)
def test_any_chunking_gives_the_same_beats(cuts, source):
    kind, rate = source
    samples = {"ecg": ecg, "ppg": pulse}[kind](BEATS_S, 30, rate)
    samples += np.random.default_rng(0).normal(0, 0.2, len(samples))
    samples[:50] = samples[9 * rate : 13 * rate] = np.nan
    results = []
    for pieces in ([samples], np.split(samples, sorted(int(c * len(samples)) for c in cuts))):
        detector = BeatDetector(rate, kind)
        results.append(np.hstack([*map(detector.push, pieces), detector.finish()]))
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(("kind", "rate"), [("ecg", 50), ("ecg", 360), ("ppg", 15), ("ppg", 64)])
def test_each_beat_is_reported_within_two_seconds(kind, rate):
    detector, delays_s = BeatDetector(rate, kind), []
    for count, sample in enumerate({"ecg": ecg, "ppg": pulse}[kind](BEATS_S, 40, rate), 1):
        beats = detector.push([sample])
        assert (beats.settled == count).all()
        delays_s += list((count - beats.indices) / rate)
    assert len(delays_s) >= len(BEATS_S) - 2
    assert max(delays_s) <= 2


@pytest.mark.parametrize(
    ("record", "motion", "floor"),
    [("108", 0, 0.99), ("119", 0, 0.999), ("203", 0, 0.97), ("208", 0, 0.99), ("106", 0.5, 0.95)],
)
def test_hard_real_records(data, record, motion, floor):
    channels, beats, _ = marks.mitdb(record)
    found = detect_beats(channels[:, 0] + motion * marks.electrode_motion(), 360)
    tally = marks.Tally(0.15).add(beats / 360, found / 360)
    assert tally.f1 >= floor
    assert tally.median_error_s <= 0.01


def test_small_beats_in_heavy_noise_do_not_teach_it_a_slow_rhythm(data):
    channels, beats, _ = marks.mitdb("108")
    noise = np.random.default_rng(5).normal(0, 0.3, len(channels))
    found = detect_beats(channels[:, 0] + noise, 360)
    assert marks.Tally(0.15).add(beats / 360, found / 360).f1 >= 0.8  # 0.59 once it is taught


def test_the_tally_pairs_one_to_one():
    assert marks.Tally(0.15).add([1, 2, 3], [0.9, 1.1, 2.5, 3]).f1 == 2 * 2 / 7

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.errors import InputError
from analysis.engine import Analysis, Unavailable
from analysis.heart import lfhf, spectrum
from analysis.heart.energy import Energy
from analysis.heart.features import Heart
from analysis.heart.front_end import FrontEnd, lms_step
from analysis.heart.intervals import BeatTrack
from benchmarks import marks
from tests.analysis.cardio_signals import beat_times, ecg, features, feed, pulse, stream, tones
from tests.support import make_session

RATE = 200


def toned_ecg(length_s, lf_s=0.04, hf_s=0.02):
    return ecg(beat_times(length_s, tones(lf_s, hf_s)), length_s, RATE)


def clean_intervals(spec, times, values):
    track = BeatTrack(spec, 0, 50, 0.5, keep_s=1e6)
    track.push(times, values[:, 0])
    return track.periods


def test_the_canceller_is_the_papers_lms_loop():
    primary = 2 + np.random.default_rng(0).normal(size=500).cumsum()
    step, weight, errors = lms_step(0.5, 90), primary[0], []
    for d in primary:
        errors.append(d - weight * 1)
        weight += step * 1 * errors[-1]
    front_end = FrontEnd(90, 50, 0.5)  # too slow for a notch
    np.testing.assert_allclose(
        np.hstack([*map(front_end.push, np.split(primary, 5))]), errors, atol=1e-9
    )


@pytest.mark.parametrize(
    ("hz", "mains_hz", "gain"), [(0.5, 50, 0.5**0.5), (15, 50, 1), (50, 50, 0), (60, None, 0)]
)
def test_front_end_gain(hz, mains_hz, gain):
    tone = np.sin(2 * np.pi * hz * np.arange(10_000) / 500)
    assert FrontEnd(500, mains_hz, 0.5).push(tone)[5000:].max() == pytest.approx(gain, abs=0.01)


def coloured_series():
    return np.convolve(np.random.default_rng(0).normal(size=490), np.hanning(11), "valid") + 800


def test_burg_is_statsmodels():
    from statsmodels.regression.linear_model import burg

    expected, expected_variance = burg(coloured_series(), 16)
    polynomial, variance = spectrum.burg(coloured_series(), 16)
    np.testing.assert_allclose(-polynomial[1:], expected, rtol=1e-5)
    assert variance == pytest.approx(expected_variance, rel=0.1)  # it counts the edges otherwise


def test_band_powers_are_the_area_under_the_spectrum():
    polynomial, variance = spectrum.burg(coloured_series(), 16)
    hz = np.linspace(0.04, 0.15, 2001)
    density = 2 * variance / 4 / np.abs(np.polyval(polynomial, np.exp(2j * np.pi * hz / 4))) ** 2
    powers = spectrum.band_powers(polynomial, variance, np.array([0, 0.04, 0.15, 2]), 4)
    assert powers[1] == pytest.approx(np.trapezoid(density, hz), rel=1e-4)
    assert powers.sum() == pytest.approx(coloured_series().var(), rel=1e-4)


@pytest.mark.parametrize(("lf_ms", "hf_ms"), [(40, 20), (30, 30), (15, 45), (30, 90)])
def test_tones_of_known_power(lf_ms, hf_ms):
    beats_s = beat_times(200, tones(lf_ms / 1e3, hf_ms / 1e3))
    row = features(Heart, *stream(ecg(beats_s, 200, RATE), RATE)).loc[180]
    expected = [lf_ms**2 / 2, hf_ms**2 / 2, (lf_ms / hf_ms) ** 2]
    np.testing.assert_allclose(row[["lf_ms2", "hf_ms2", "lf_hf"]], expected, rtol=0.12)
    true_ms = 1e3 * np.diff(beats_s)[(beats_s[1:] > 60) & (beats_s[1:] < 178.3)]
    expected = [true_ms.mean(), true_ms.std(ddof=1), np.sqrt(np.mean(np.diff(true_ms) ** 2))]
    np.testing.assert_allclose(row[["mean_rr_ms", "sdnn_ms", "rmssd_ms"]], expected, rtol=0.02)


def test_a_pulse_wave_serves_where_there_is_no_ecg():
    samples = pulse(beat_times(150, tones(0.04, 0.02)), 150, 64)
    driver = feed(Heart, *stream(samples, 64, "ppg"))
    assert driver.table()["lf_hf"].iloc[-1] == pytest.approx(4, rel=0.15)
    assert "pulse peaks" in driver.extractor.notes()[1]


def spoil(fault, spec, times, values, start_s, stop_s):
    bad = (times >= start_s) & (times < stop_s)
    if fault == "gap":
        return spec, times[~bad], values[~bad]
    noise = np.random.default_rng(3).normal(size=values.shape)
    hum = 2 * np.sin(2 * np.pi * 50 * times + 1)[:, None] + 0.2 * noise
    fillers = {"NaN": np.nan, "flat": 0.0, "rail": 5.0, "noise": noise, "hands off": hum}
    filler = fillers.get(fault, np.clip(20 * values, -2, 2))
    return spec, times, np.where(bad[:, None], filler, values)


FAULTS = ["gap", "NaN", "flat", "rail", "clipped", "noise", "hands off"]


@pytest.mark.parametrize("fault", FAULTS)
def test_features_are_unknown_in_a_fault_and_recover(fault):
    rows = features(Heart, *spoil(fault, *stream(toned_ecg(340), RATE), 130, 190))
    assert rows.loc[138:190, "rr_10s_ms"].isna().all()
    assert rows.loc[210:, "rr_10s_ms"].notna().all()
    assert rows.loc[180:270, "lf_hf"].isna().all()
    assert rows.loc[320:, "lf_hf"].notna().all()
    np.testing.assert_allclose(rows["lf_hf"].dropna(), 4, rtol=0.2)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_short_fault_is_not_bridged_and_does_not_bend_the_spectrum(fault):
    spoilt = spoil(fault, *stream(toned_ecg(130), RATE), 60, 66.4)  # eight beats long
    intervals = clean_intervals(*spoilt)
    assert not ((intervals.ends_s > 60.1) & (intervals.ends_s - intervals.lengths_s < 66.3)).any()
    assert features(Heart, *spoilt).loc[130, "lf_hf"] == pytest.approx(4, rel=0.2)


def test_it_recovers_from_one_garbled_sample():
    samples = toned_ecg(260)
    samples[50 * RATE] = 3e38
    assert features(Heart, *stream(samples, RATE)).loc[260, "lf_hf"] == pytest.approx(4, rel=0.15)


def test_a_brief_gap_between_two_beats_drops_their_interval():
    beats_s = np.arange(0.5, 30, 0.8)
    spoilt = spoil("gap", *stream(ecg(beats_s, 30, RATE), RATE), 17, 17.04)
    np.testing.assert_allclose(clean_intervals(*spoilt).lengths_s, 0.8, atol=0.003)


def test_jitter_in_the_stamps_is_not_variability():
    spec, times, values = stream(toned_ecg(130), RATE)
    jitter_s = np.repeat(np.random.default_rng(0).uniform(0, 0.008, len(times) // 10), 10)
    rows = [
        features(Heart, spec, t, values).loc[128, "rmssd_ms"] for t in (times, times + jitter_s)
    ]
    assert rows[1] == pytest.approx(rows[0], rel=0.02)


def test_both_intervals_of_a_premature_beat_are_dropped():
    beats_s = np.arange(0.5, 60, 0.8)
    beats_s[[20, 45]] -= [0.15, 0.3]
    intervals = clean_intervals(*stream(ecg(beats_s, 60, RATE), RATE))
    np.testing.assert_allclose(intervals.lengths_s, 0.8, atol=0.003)
    assert len(intervals.lengths_s) >= len(beats_s) - 10


def test_real_ectopic_beats_do_not_inflate_rmssd(data):
    channels, beats, symbols = marks.mitdb("116")
    normal = (symbols[1:] == "N") & (symbols[:-1] == "N")
    marked_ms = np.diff(beats) / 0.36
    expected = np.sqrt(np.nanmean(np.diff(np.where(normal, marked_ms, np.nan)) ** 2))
    assert np.sqrt(np.mean(np.diff(marked_ms) ** 2)) > 3 * expected
    rows = features(Heart, *stream(channels[:, 0], 360))
    assert np.sqrt((rows["rmssd_ms"] ** 2).mean()) == pytest.approx(expected, rel=0.15)


def test_the_cleanest_channel_is_taken_and_named():
    first, second = toned_ecg(300), toned_ecg(300)
    first[100 * RATE :] = 0
    driver = feed(Heart, *stream(np.column_stack([np.zeros(len(first)), first, second]), RATE))
    np.testing.assert_allclose(driver.table()["lf_hf"][59:], 4, rtol=0.2)
    assert "cleanest of 3 channels: b (" in driver.extractor.notes()[0]


@settings(max_examples=8)
@given(st.lists(st.floats(0, 200), max_size=25), st.integers(125, 200))
@pytest.mark.parametrize("kind", [Heart, Energy])
def test_rows_depend_on_neither_chunks_nor_later_samples(kind, cuts_s, length_s):
    both = np.column_stack([toned_ecg(200), toned_ecg(200, 0.02, 0.03)])
    both[: 5 * RATE, 0] = both[20 * RATE : 45 * RATE, 1] = np.nan
    spec, times, values = spoil("gap", *stream(both, RATE), 70, 73)
    whole = features(kind, spec, times, values)
    early, cuts_s = times < length_s, [cut_s for cut_s in cuts_s if cut_s < length_s]
    part = features(kind, spec, times[early], values[early], cuts_s)
    assert part.iloc[-1].notna().all()
    np.testing.assert_array_equal(part, whole[: len(part)])


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    """LF/HF is 4 for six minutes, and then 1/4."""
    beats_s = beat_times(720, lambda t: (tones(0.04, 0.02) if t < 360 else tones(0.02, 0.04))(t))
    signal = stream(ecg(beats_s, 720, RATE), RATE)
    return Analysis(make_session(tmp_path_factory.mktemp("drive"), [signal]))


def test_the_score_is_the_fall_of_log_lf_hf(drive):
    frame = drive.detect("hrv-lfhf").frame
    assert frame["time"].tolist() == [120, 240, 360, 480, 600, 720]
    assert frame["state"].tolist() == ["unknown"] * 2 + ["normal"] + ["drowsy"] * 3
    np.testing.assert_allclose(frame["score"][2:], [0, *[np.log(16)] * 3], atol=0.15)
    frame = drive.detect("hrv-lfhf", step_s=60, threshold=20).frame
    assert frame["state"].tolist() == ["unknown"] * 4 + ["normal"] * 8


def test_trend_and_spectrogram(drive):
    rows = drive.features(Heart)
    expected = np.polyfit(np.arange(1, 7) / 30, [4, 4, 4, 0.25, 0.25, 0.25], 1)[0]
    assert lfhf.trend(rows).per_hour == pytest.approx(expected, rel=0.05)
    _, hz, power = lfhf.spectrogram(rows)
    assert hz[power[:, [5, -5]].argmax(axis=0)].tolist() == [0.1, 0.25]
    assert np.isnan(lfhf.trend(rows[:0]).per_hour)
    assert lfhf.spectrogram(rows[:10]).power.shape == (60, 0)


@pytest.mark.parametrize(
    ("params", "message"),
    [({"lf_hz": 0.2}, "must be below"), ({"step_s": 7}, "multiple"), ({"channel": "z"}, "only a")],
)
def test_bad_parameters_are_refused(drive, params, message):
    with pytest.raises(InputError, match=message):
        drive.detect("hrv-lfhf", **params)


@pytest.mark.parametrize(
    ("kind", "rate", "message"), [("resp", 100, "no ecg or ppg"), ("ecg", 15.5, "50 Hz is needed")]
)
def test_a_session_without_a_usable_heart_channel_says_why(kind, rate, message):
    with pytest.raises(Unavailable, match=message):
        features(Heart, *stream(np.zeros(100), rate, kind))


def test_a_steady_pacemaker_has_a_rate_but_no_spectrum():
    row = features(Heart, *stream(ecg(np.arange(0.5, 130), 130, RATE, noise=1e-4), RATE)).loc[130]
    assert row["mean_rr_ms"] == pytest.approx(1000, abs=0.1)
    assert np.isnan(row["lf_hf"])


@pytest.mark.parametrize(
    ("rate", "unit", "per_mv"), [(64, "mV", 1), (250, "µV", 1e3), (1000, "V", 1e-3)]
)
def test_energy_of_a_tone_in_any_unit(rate, unit, per_mv):
    times = np.arange(40 * rate) / rate
    millivolts = 300 + 2 * np.sin(2 * np.pi * 7.3 * times) + np.sin(2 * np.pi * 0.1 * times)
    energy = features(Energy, *stream(millivolts * per_mv, rate, unit=unit))["energy"]
    np.testing.assert_allclose(energy, [2**2 / 2 * 10] * 4, rtol=0.02)


@pytest.mark.parametrize("fault", ["gap", "NaN", "flat", "rail", "clipped"])
def test_energy_is_unknown_in_a_fault_and_recovers(fault):
    energy = features(Energy, *spoil(fault, *stream(toned_ecg(80), RATE), 32, 49.5))["energy"]
    assert energy.loc[40:50].isna().all()
    assert energy.loc[70:].notna().all()
    np.testing.assert_allclose(energy.dropna(), energy.loc[20], rtol=0.15)


def test_an_ecg_that_is_level_between_beats_still_has_an_energy():
    beats_s = beat_times(40, lambda _: 1.2)
    coarse = np.round(ecg(beats_s, 40, RATE, noise=0.002) / 0.02) * 0.02
    assert features(Energy, *stream(coarse, RATE))["energy"].notna().all()

import numpy as np
import pandas as pd
import pytest
from scipy.signal import butter, sosfilt

import bench
from analysis.detectors.tedd_2019 import TeddMinutes, TeddSweep
from analysis.engine import Analysis
from tests.analysis.sensors import belt, breathing, spoil, stream
from tests.support import make_session

BOTH = pytest.mark.parametrize("name", ["tedd-2011", "tedd-2019"])


def literal_breaths(x, threshold):
    ups = [n for n in range(1, len(x)) if x[n - 1] < threshold <= x[n]]
    return [(n - (x[n] - threshold) / (x[n] - x[n - 1])) / 40 for n in ups]


def moving(values, length):
    return [np.sum(values[max(0, k + 1 - length) : k + 1]) / length for k in range(len(values))]


def literal_filter(x, order, high_hz):
    low = sosfilt(butter(order, high_hz, fs=40, output="sos"), x - x[0])
    return sosfilt(butter(order, 0.05, "high", fs=40, output="sos"), low)


def drift(window):
    energy = np.cumsum((window - window.mean()) ** 2)
    return np.abs(energy / energy[-1] - np.arange(1, 1601) / 1600)


def per_minute(ends_s, values, minutes):
    ends_s, values = np.array(ends_s), np.array(values)
    return [values[(ends_s >= 60 * (m - 1)) & (ends_s < 60 * m)].mean() for m in minutes]


def literal_2019(raw, minutes):
    """Equations 1 to 10, a sample and a breath at a time, at the paper's 40 Hz."""
    x = literal_filter(raw, 4, 0.5)
    x = np.arctan(x / (x[:12000].std() * np.sqrt(2)))
    windows = [x[start : start + 1600] for start in range(0, 10401, 40)]
    regular = [w for w in windows if np.std(np.diff(literal_breaths(w, 0)), ddof=1) < 0.7]
    steady = [w for w in regular if drift(w).max() < 0.03]
    reference = steady[0] if steady else min(regular, key=lambda w: drift(w).max())
    threshold = np.percentile(reference, 60)
    periods = np.diff(literal_breaths(reference, threshold))
    dind = max(np.abs(np.diff(moving(periods, 4)[3:])).sum() / len(periods), 7 / 40)
    ends_s = literal_breaths(x, threshold)
    index = np.array(moving(np.abs(np.diff(moving(np.diff(ends_s), 4)[3:])), 17)) / dind
    last_20_s = np.lib.stride_tricks.sliding_window_view(x, 800)
    qua = np.abs(last_20_s).mean(axis=1) / np.ptp(last_20_s, axis=1)
    quan = pd.Series(np.abs(qua / qua[:11201].mean() - 1))
    quality = 100 * (1 - quan.rolling(2000, min_periods=1).mean().to_numpy() / 0.6)
    at = [max(0, int(40 * end_s) + 2 - 799) for end_s in ends_s]
    free, gated = [0.0], [0.0]
    for k, value in enumerate(index, start=5):
        lowest = quality[at[max(0, k - 11)] : max(at[k], 1)].min()
        free.append(max(value, 0.02 * value + 0.98 * free[-1]))
        updated = max(value, 0.02 * value + 0.98 * gated[-1])
        gated.append(updated if lowest >= 75 else gated[-1] if lowest >= 37.5 else 0)
    return [per_minute(ends_s[5:], series[1:], minutes) for series in (free, gated)]


@pytest.fixture(scope="module")
def ragged(tmp_path_factory):
    """Calm, then ragged; for a minute of that, shallow with deep sighs, which the gate holds."""
    spec, times, values = belt(840, 40, calm_s=400)
    shallow = (times > 560) & (times < 620) & (times % 20 > 4)
    values = values * np.where(shallow, 0.45, 1)[:, None] + 3
    return make_session(tmp_path_factory.mktemp("belt"), [(spec, times, values)]), values[:, 0]


def test_2019_equals_its_equations_worked_literally(ragged):
    session, raw = ragged
    free, gated = literal_2019(raw, range(5, 15))
    assert np.abs(np.subtract(free, gated)).max() > 0.05
    for quality, expected in ((False, free), (True, gated)):
        frame = bench.detect(session, "tedd-2019", quality=quality)
        assert frame["time"].tolist() == list(range(60, 841, 60))
        assert frame["score"][4:].tolist() == pytest.approx(expected, rel=1e-3)
        states = ["drowsy" if score > 3.025 else "normal" for score in expected]
        assert frame["state"].tolist() == ["unknown"] * 4 + states


def test_2011_equals_its_equations_worked_literally(ragged):
    session, raw = ragged
    x = literal_filter(raw, 2, 1.0)
    start = min(range(5601), key=lambda n: drift(x[n : n + 1600]).mean())
    ends_s = np.array(literal_breaths(x, np.percentile(x[start : start + 1600], 70)))
    vbb, ends_s = np.abs(np.diff(moving(np.diff(ends_s), 4)[3:])), ends_s[5:]
    reference = vbb[(ends_s >= start / 40) & (ends_s < start / 40 + 40)].mean()
    expected = per_minute(ends_s, np.array(moving(vbb, 10)) / reference, range(3, 15))
    frame = bench.detect(session, "tedd-2011")
    assert frame["score"][2:].tolist() == pytest.approx(expected, rel=1e-6)
    states = ["drowsy" if s > 6 else "fatigued" if s >= 3 else "normal" for s in expected]
    assert frame["state"][2:].tolist() == states
    assert {"normal", "drowsy"} <= set(states)


@pytest.mark.parametrize(("rate_hz", "gain", "offset"), [(15.5, 1e-4, 11), (1000, 300, 2e4)])
def test_known_periods_at_any_rate_and_unit(tmp_path, rate_hz, gain, offset):
    # Eight breaths of 5 s and eight of 7 s: in 16 breaths their mean moves by 4 s.
    values = breathing([6] * 55 + ([5] * 8 + [7] * 8) * 4, rate_hz)
    session = make_session(tmp_path, [stream("belt", "resp", rate_hz, gain * values + offset)])
    scores = bench.detect(session, "tedd-2019", wld=16)["score"]
    assert scores[4] < 0.3
    assert scores.iloc[-1] == pytest.approx(4 / 16 / 0.175, rel=0.1)


def test_the_sweep_equals_each_wld(ragged):
    analysis = Analysis(ragged[0])
    for wld in (1, 20):
        one = analysis.features(TeddMinutes, wld=wld)
        for column in ("gated", "ungated"):
            np.testing.assert_allclose(analysis.features(TeddSweep)[f"{column}_{wld}"], one[column])


@BOTH
@pytest.mark.parametrize("how", ["gap", "nan", "flat", "clipped", "unplugged"])
def test_an_outage_is_unknown_and_passes(tmp_path, name, how):
    spec, times, values = belt(720)
    if how == "unplugged":  # only the converter's noise is left
        values[360 * 25 : 480 * 25] = np.random.default_rng(0).normal(0, 1e-3, (120 * 25, 1))
    triple = (spec, times, values) if how == "unplugged" else spoil(belt(720), how, 360, 480)
    states = bench.detect(make_session(tmp_path, [triple]), name)["state"].tolist()
    assert states[5:8] == ["normal", "unknown", "unknown"]
    assert states[10:] == ["normal"] * 2
    assert how == "unplugged" or "drowsy" not in states


@BOTH
def test_the_search_goes_on_and_says_why(tmp_path, name):
    detection = Analysis(make_session(tmp_path, [spoil(belt(600), "flat", 0, 350)])).detect(name)
    assert detection.frame["state"].tolist() == ["unknown"] * 6 + ["normal"] * 4
    assert "held no reference: the belt gave no 40 s" in detection.notes[1]


def test_the_steadiest_belt_is_taken(tmp_path):
    _, times, calm = belt(360)
    swelling = calm * (1.1 + np.sin(times / 5))[:, None]
    belts = stream("belts", "resp", 25, np.hstack([0 * calm, swelling, calm]), "ABC")
    analysis = Analysis(make_session(tmp_path, [belts]))
    assert analysis.detect("tedd-2019").notes[0].startswith("Belt C (the best of 3)")
    assert analysis.detect("tedd-2019", channel="b").notes[0].startswith("Belt B:")


def test_a_real_drive_with_no_early_reference(data, tmp_path):
    from benchmarks.drives import belts

    _, values, rate_hz = next(belts())
    session = make_session(tmp_path, [stream("belt", "resp", rate_hz, values)])
    detection = Analysis(session).detect("tedd-2019")
    assert "period SD under 0.7 s" in detection.notes[1]
    assert (detection.frame["state"] != "unknown").mean() > 0.75

import numpy as np
import pytest
from scipy.signal import cheby1, iirnotch, lfilter, periodogram

from acquisition.streams import Channel, StreamSpec
from analysis.detectors.eeg_bands import EegBands, by_channel, epoch_features
from analysis.engine import Analysis
from tests.analysis.sensors import eeg, spoil, stream
from tests.support import make_session

EDGES = {"delta": (0.5, 3.5), "theta": (4, 8), "alpha": (8.5, 13), "beta": (13.5, 30)}


def analyse(out, *streams, baseline_s=40):
    return Analysis(make_session(out, streams, mains_hz=60), baseline_s)


def scipy_powers(values, rate_hz, end_s):
    x = lfilter(*cheby1(2, 0.5, (0.5, 30), "bandpass", fs=rate_hz), values - values[0])
    x = lfilter(*iirnotch(60, 30, rate_hz), x)[
        round((end_s - 2) * rate_hz) : round(end_s * rate_hz)
    ]
    hz, power = periodogram(x, rate_hz, "boxcar", detrend=False)
    sums = {band: power[(hz >= low) & (hz <= high)].sum() for band, (low, high) in EDGES.items()}
    return {band: total / sum(sums.values()) for band, total in sums.items()}


@pytest.mark.parametrize("rate_hz", [128, 500])
def test_features_equal_scipys_periodogram(tmp_path, rate_hz):
    triple = eeg(20, rate_hz, theta_from_s=8)
    analysis = analyse(tmp_path, triple)
    on_grid = by_channel(analysis.features(EegBands)).query("channel == 'Cz'")
    aligned = epoch_features(analysis, [11.5, 3.0, 10.5, 11.5]).query("channel == 'Cz'")
    assert aligned["time"].tolist() == [11.5, 3.0, 10.5, 11.5]
    for row in [*on_grid.to_dict("records"), *aligned.to_dict("records")]:
        p = scipy_powers(triple[2][:, 1], rate_hz, row["time"])
        assert [row[band] for band in p] == pytest.approx(list(p.values()), rel=1e-5)
        assert row["index"] == pytest.approx(p["theta"] / p["beta"], rel=1e-5)
        for a, b in (name.split("_") for name in row if "_" in name):
            assert row[f"{a}_{b}"] == pytest.approx((p[a] - p[b]) / (p[a] + p[b]), abs=1e-5)
    assert list(on_grid.columns[-6:]) == [
        *("alpha_beta", "alpha_delta", "alpha_theta", "beta_delta", "beta_theta", "delta_theta")
    ]


def test_a_tone_has_its_power_and_frequency(tmp_path):
    tone = 20 * np.sin(2 * np.pi * 10 * np.arange(2000) / 100)
    rows = analyse(tmp_path, stream("O1", "eeg", 100, tone, unit="µV")).features(EegBands)
    last = rows.iloc[-1]
    assert last["power:O1"] == pytest.approx(200, rel=0.11)  # the ripple of 0.5 dB
    assert last["alpha_hz:O1"] == pytest.approx(10)


@pytest.mark.parametrize(("unit", "gain"), [("uV", 1), ("V", 1e-6), ("millivolts", 1e-3), ("", 45)])
def test_theta_is_drowsy_and_a_jolt_is_rejected_in_any_unit(tmp_path, unit, gain):
    _, _, values = eeg(100, theta_from_s=70)
    values[51 * 128 : 51 * 128 + 20] += 900
    triple = stream("eeg", "eeg", 128, gain * (values + 5e4), ["Fz", "Cz", "Pz"], unit)
    states = analyse(tmp_path, triple).detect("eeg-theta-beta").frame.set_index("time")["state"]
    assert set(states.loc[:38]) == {states[52]} == {"unknown"}
    assert (states.loc[56:70] == "normal").mean() > 0.8
    assert set(states.loc[72:]) == {"drowsy"}


@pytest.mark.parametrize("how", ["gap", "nan", "inf", "flat", "clipped"])
def test_an_outage_is_unknown_and_passes(tmp_path, how):
    detection = analyse(tmp_path, spoil(eeg(90), how, 51, 61)).detect("eeg-theta-beta")
    states = detection.frame.set_index("time")["state"]
    assert set(states.loc[52:62]) == {"unknown"}
    assert "unknown" not in {states[50], *states.loc[66:]}


def test_a_dead_channel_neither_blinds_nor_biases_the_rest(tmp_path):
    spec, times, values = eeg(160)
    values[:, 0] += 30 * np.sin(2 * np.pi * 6 * times)  # its index is far above the others'
    triple = spoil(spoil((spec, times, values), "nan", 60, 160, 0), "flat", 0, 160, 1)
    detection = analyse(tmp_path, triple, baseline_s=60).detect("eeg-theta-beta")
    scores = detection.frame["score"][30:]
    assert scores.notna().all()
    assert abs(scores.mean()) < 1
    assert detection.notes[0].startswith("EEG: 130 of 240 channel-epochs were rejected")
    assert detection.notes[1] == "EEG channels mostly rejected: Fz, Cz."


@pytest.mark.parametrize("own_stream", [False, True])
def test_blinks_are_regressed_out(tmp_path, own_stream):
    def blinks(t):
        return 400 * np.exp(-(((t % 3 - 1.5) / 0.1) ** 2)) + 5 * np.sin(7 * t)

    spec, times, clean = eeg(60)
    dirty = clean + blinks(times)[:, None] * [0.6, 0.3, 0.1]
    if own_stream:
        eog = stream("eog", "eog", 256, blinks(np.arange(60 * 256) / 256), unit="uV")
        streams = [(spec, times, dirty), eog]
    else:
        both = StreamSpec("eeg", 128, (*spec.channels, Channel("EOG", "eog", "uV")))
        streams = [(both, times, np.column_stack([dirty, blinks(times)]))]
    truth = analyse(tmp_path / "clean", (spec, times, clean)).features(EegBands)["delta:Fz"]
    analysis = analyse(tmp_path / "dirty", *streams)
    assert (analysis.features(EegBands)["delta:Fz"] - truth)[5:].abs().max(skipna=False) < 0.03
    assert (analysis.features(EegBands, eog=False)["delta:Fz"] - truth).max() > 0.5

import edfio
import numpy as np
import pytest
import wfdb

from acquisition import quality
from acquisition.streams import Channel, Chunk, StreamSpec

RATE_HZ = 360
TIMES = np.arange(8 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(5).normal(size=len(TIMES))
HUM = np.sin(2 * np.pi * 50 * TIMES)
BREATHING = np.sin(2 * np.pi * 0.25 * TIMES)


def verdict(samples, kind, placement=""):
    spec = StreamSpec("s", RATE_HZ, (Channel("c", kind, placement=placement),))
    return quality.judge(spec, samples[:, None])["c"]


@pytest.fixture(scope="module")
def ecg(data):
    return wfdb.rdrecord(data / "mitdb" / "104", sampto=len(TIMES)).p_signal[:, 0]


def test_faults_put_into_a_real_ecg(ecg):
    assert verdict(ecg + 0.05 * HUM, "ecg") == "ok"
    assert verdict(ecg + 0.5 * HUM, "ecg") == "hum"
    assert verdict(ecg + 0.5 * HUM, "ecg", "wheel") == "hum"
    assert verdict(np.minimum(ecg, -0.15), "ecg") == "clipped"
    assert verdict(np.where(TIMES < 6, ecg, 0), "ecg") == "flat"


@pytest.mark.parametrize(
    ("samples", "kind", "placement", "expected"),
    [
        (np.round(5 * BREATHING), "resp", "", "ok"),
        (np.clip(BREATHING, -0.6, 0.6), "resp", "", "clipped"),
        (np.full(len(TIMES), 512), "resp", "", "flat"),
        (np.full(len(TIMES), np.nan), "resp", "", "no values"),
        (np.zeros(len(TIMES)), "decision", "", "ok"),
        (np.sign(BREATHING), "other", "", "ok"),
        (NOISE, "eeg", "", "ok"),
        (NOISE * 1e300, "eeg", "", "ok"),
        (NOISE + 3 * np.sin(2 * np.pi * 60 * TIMES), "eeg", "", "hum"),
        (np.clip(30 * BREATHING + NOISE, -5, 5), "eeg", "", "lead off"),
        (NOISE, "ecg", "chest", "lead off"),
        (HUM + 0.02 * NOISE, "ecg", "wheel", "hands off"),
    ],
)
def test_verdicts(samples, kind, placement, expected):
    assert verdict(samples, kind, placement) == expected
    assert bool(quality.channel_faults({"c": expected})) == (expected != "ok")


def verdicts_on(kind, rate_hz, values):
    spec = StreamSpec("s", rate_hz, tuple(Channel(str(i), kind) for i in range(values.shape[1])))
    whole = Chunk("s", np.arange(len(values)) / rate_hz, values)
    windows = list(quality.judge_stream(spec, [whole[:1000], whole[1000:]]))
    assert [start_s for start_s, _ in windows[:3]] == pytest.approx([0, 8, 16])
    return {given for _, window in windows for given in window.values()}


def test_good_recordings_raise_no_alarm(data):
    ecg = wfdb.rdrecord(data / "mitdb" / "104", sampto=360 * 300).p_signal
    drive = wfdb.rdrecord(
        data / "drivedb" / "drive17a", channel_names=["RESP"], smooth_frames=False
    )
    eeg = [signal.data for signal in edfio.read_edf(data / "eegmat" / "Subject00_2.edf").signals]
    assert verdicts_on("ecg", 360, ecg) == {"ok"}
    assert verdicts_on("resp", 30, drive.e_p_signal[0][:, None]) == {"ok"}
    assert verdicts_on("eeg", 500, np.column_stack(eeg[:19])) == {"ok"}


def test_the_true_rate_leaves_gaps_out():
    times = np.delete(np.arange(900) / 90, np.s_[300:400])
    true_hz = quality.true_rate_hz(times, gap_s=0.015)
    assert true_hz == pytest.approx(90)
    assert "90.0 Hz" in quality.rate_fault(true_hz, 100)
    assert quality.rate_fault(true_hz, 90.5) is None


def test_bursts_are_told_from_a_slow_rate():
    assert "latency timer to 1 ms" in quality.burst_fault(0.016, 1 / 250)
    assert quality.burst_fault(1 / 30, 1 / 30) is None
    assert quality.burst_fault(0.003, 1 / 1000) is None

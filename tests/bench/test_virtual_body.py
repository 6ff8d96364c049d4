"""The signals are measured with plain SciPy, never with the project's detectors."""

from functools import cache

import numpy as np
import pytest
from scipy import signal
from scipy.constants import epsilon_0

from bench.virtual.body import Body, heart
from bench.virtual.mind import Mind

ALERT, DROWSY = Mind(drowsiness=0.1), Mind(drowsiness=0.9)


def record(body, mind_at, moments_s):
    chunks = [chunk for t in moments_s for chunk in body.advance(mind_at(t), t)]
    streams = {}
    for spec in body.specs:
        own = [chunk for chunk in chunks if chunk.stream == spec.name]
        streams[spec.name] = values = np.concatenate([chunk.values for chunk in own])
        times = np.concatenate([chunk.times for chunk in own])
        assert np.array_equal(times, np.arange(len(values)) / spec.rate_hz)
        assert values.shape == (round(moments_s[-1] * spec.rate_hz), len(spec.channels))
    return streams


@cache
def steady(seed, mind, seconds=60, **options):
    return record(Body(seed, **options), lambda _: mind, [seconds])


def power(samples, rate_hz, low_hz, high_hz):
    pitches_hz, density = signal.welch(samples, rate_hz, nperseg=2 * rate_hz)
    return density[(low_hz <= pitches_hz) & (pitches_hz <= high_hz)].sum()


def beats_s(streams):
    sharp = signal.sosfiltfilt(
        signal.butter(2, (8, 30), "band", fs=250, output="sos"), streams["ecg"].T
    )
    return signal.find_peaks(sharp[0], 0.5 * np.percentile(sharp, 99.5), distance=100)[0] / 250


def breaths_s(streams):
    slow = signal.sosfiltfilt(signal.butter(2, 0.6, fs=40, output="sos"), streams["belt"][:, 0])
    return signal.find_peaks(slow, prominence=0.25)[0] / 40


def test_the_size_of_the_callers_steps_changes_no_sample():
    def mind_at(time_s):
        return DROWSY if time_s >= 3 else ALERT

    live = record(Body(1, belts=3), mind_at, np.arange(1, 201) / 20)
    fast = record(Body(1, belts=3), mind_at, np.arange(1, 21) / 2)
    assert all(np.array_equal(live[name], fast[name]) for name in live)


def test_no_signal_knows_of_an_alarm_before_it_rings():
    moments_s = np.arange(1, 21) / 2
    calm = record(Body(1), lambda _: DROWSY, moments_s)
    woken = record(Body(1), lambda t: DROWSY._replace(startle=float(t >= 4.9)), moments_s)
    for name in calm:
        half = len(calm[name]) // 2
        assert np.array_equal(calm[name][:half], woken[name][:half])
        assert not np.array_equal(calm[name], woken[name])


def test_states_differ_within_a_subject_and_overlap_between_subjects():
    def measures(streams):
        eeg = streams["eeg"][:, 2]
        return (
            np.median(np.diff(beats_s(streams))),
            np.std(np.diff(breaths_s(streams))),
            power(eeg, 128, 4, 8) / power(eeg, 128, 13, 30),
        )

    alert, drowsy = (np.array([measures(steady(s, m)) for s in range(16)]) for m in (ALERT, DROWSY))
    assert ((drowsy > alert).mean(axis=0) >= 0.75).all()
    assert (drowsy.min(axis=0) < alert.max(axis=0)).all()
    assert ((alert[:, 0] > 60 / 100) & (alert[:, 0] < 60 / 50)).all()
    assert all(9 <= len(breaths_s(steady(seed, ALERT))) <= 22 for seed in range(16))


def test_the_heart_quickens_as_the_lungs_fill():
    streams = steady(1, ALERT)
    times_s = beats_s(streams)
    lungs = streams["belt"][(times_s[:-1] * 40).astype(int), 0]
    assert np.corrcoef(lungs, np.diff(times_s))[0, 1] < -0.2


def test_closed_eyes_show_in_the_eye_channel_and_as_alpha_and_blinks_in_the_eog():
    awake, resting = steady(1, ALERT), steady(1, ALERT._replace(activity="eyes_closed"))
    assert np.median(awake["eye"]) > 0.9 and np.median(resting["eye"]) < 0.1
    assert power(resting["eeg"][:, 3], 128, 8, 13) > 3 * power(awake["eeg"][:, 3], 128, 8, 13)
    eog = np.interp(np.arange(1800) / 30, np.arange(7680) / 128, awake["eeg"][:, 4])
    assert np.corrcoef(eog, awake["eye"][:, 0])[0, 1] < -0.8


@pytest.mark.parametrize(("mains_hz", "other_hz"), [(50, 60), (60, 50)])
def test_hum_is_at_the_rigs_mains(mains_hz, other_hz):
    streams = steady(1, ALERT, 20, mains_hz=mains_hz)
    for samples, rate_hz in ((streams["ecg"][:, 0], 250), (streams["eeg"][:, 1], 128)):
        at = [power(samples, rate_hz, hz - 0.5, hz + 0.5) for hz in (mains_hz, other_hz)]
        assert at[0] > 3 * at[1]


def test_a_lifted_hand_loses_the_wheels_ecg_and_not_the_chests():
    def qrs_power(placement, mind):
        return power(steady(1, mind, 20, ecg_placement=placement)["ecg"][:, 0], 250, 12, 25)

    lifted = ALERT._replace(hand_off=True)
    assert qrs_power("wheel", lifted) < 0.2 * qrs_power("wheel", ALERT)
    assert qrs_power("chest", lifted) == qrs_power("chest", ALERT)


def test_the_seat_is_the_papers_voltage_divider():
    pitches_hz, gains = np.array([0.1, 1, 5, 15]), {}
    for name, clothes in heart.CLOTHES.items():
        farad = clothes.permittivity * epsilon_0 * 0.0064 / clothes.thickness_m
        ohm = clothes.resistivity_ohm_m * clothes.thickness_m / 0.0064
        through_clothes = 1 / (1 / ohm + 2j * np.pi * pitches_hz * farad)
        _, gains[name] = signal.freqz(*heart.seat_filter(clothes), pitches_hz, fs=250)
        assert gains[name] == pytest.approx(2e9 / (2e9 + through_clothes), rel=0.02)
    # The order that the paper found.
    assert (abs(gains["acrylic"]) > abs(gains["wool"])).all()
    assert (abs(gains["wool"]) > abs(gains["cotton"])).all()

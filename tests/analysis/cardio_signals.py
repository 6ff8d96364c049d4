"""ECGs and belts whose beats and breaths are known by construction."""

import numpy as np

from acquisition.streams import Channel, Chunk, StreamSpec
from analysis.extractor import Setup
from analysis.feed import Feed


def beat_times(length_s, interval_s=lambda t: 0.85 + 0.03 * np.sin(1.6 * t)):
    times = [0.5]
    while (following := times[-1] + interval_s(times[-1])) < length_s - 0.5:
        times.append(following)
    return np.array(times)


def tones(lf_s, hf_s):
    """Intervals whose LF and HF powers are half the squares of these amplitudes."""
    return lambda t: 0.8 + lf_s * np.sin(0.2 * np.pi * t) + hf_s * np.sin(0.5 * np.pi * t)


def waves(beats_s, length_s, rate, shape, noise=0.01):
    """A sum of bell curves, each (delay, height, width), at every beat."""
    values = np.random.default_rng(1).normal(0, noise, round(length_s * rate))
    for beat_s in beats_s:
        near = np.arange(
            int(max(0, beat_s - 0.5) * rate), min(len(values), int((beat_s + 1) * rate))
        )
        for delay_s, height, width_s in shape:
            values[near] += height * np.exp(
                -0.5 * ((near / rate - beat_s - delay_s) / width_s) ** 2
            )
    return values


def ecg(beats_s, length_s, rate, t_wave=(0.28, 0.3, 0.05), s_wave=-0.2, noise=0.01):
    shape = [
        (-0.18, 0.15, 0.025),
        (-0.025, -0.1, 0.008),
        (0, 1, 0.01),
        (0.035, s_wave, 0.01),
        t_wave,
    ]
    return waves(beats_s, length_s, rate, shape, noise)


def pulse(beats_s, length_s, rate):
    return 5 + waves(beats_s, length_s, rate, [(0, 1, 0.08), (0.3, 0.4, 0.08)], noise=0.005)


def belt(periods_s, rate, noise=0.02):
    """The signal, and the times of its crests."""
    edges_s = np.concatenate([[0], np.cumsum(periods_s)])
    phase = np.interp(np.arange(int(edges_s[-1] * rate)) / rate, edges_s, np.arange(len(edges_s)))
    values = -np.cos(2 * np.pi * phase) + np.random.default_rng(2).normal(0, noise, len(phase))
    return values, (edges_s[1:] + edges_s[:-1]) / 2


def stream(values, rate, kind="ecg", unit="mV"):
    """(spec, times, values), with channels named a, b, …"""
    values = np.reshape(values, (len(values), -1))
    channels = tuple(Channel(name, kind, unit) for name in "abcd"[: values.shape[1]])
    return StreamSpec(kind, rate, channels, "double64"), np.arange(len(values)) / rate, values


def feed(kind, spec, times, values, cuts_s=(), **params):
    """Drive an extractor as a live run does, with a chunk up to each cut."""
    driver = Feed(kind(Setup((spec,), 0.0, 50.0), kind.Params(**params)))
    start = 0
    for now_s in [*sorted(cuts_s), times[-1] + 1 / spec.rate_hz]:
        stop = np.searchsorted(times, now_s)
        if stop > start:
            driver.add(Chunk(spec.name, times[start:stop], values[start:stop]))
        driver.advance(now_s)
        start = stop
    return driver


def features(kind, spec, times, values, cuts_s=(), **params):
    return feed(kind, spec, times, values, cuts_s, **params).table().set_index("time")

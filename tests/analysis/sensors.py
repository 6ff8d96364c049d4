"""Made-up sensors for the detectors' tests, as (spec, times, values)."""

import numpy as np

from acquisition.events import Event
from acquisition.streams import VEHICLE, Channel, StreamSpec

DRIVE = Event(0.0, "PHASE", "normal", {"task": "drive"})


def stream(name, kind, rate_hz, values, names=None, unit=""):
    values = np.asarray(values, float).reshape(len(values), -1)
    channels = tuple(Channel(n, kind, unit) for n in names or [name])
    return StreamSpec(name, rate_hz, channels, "double64"), np.arange(len(values)) / rate_hz, values


def breathing(periods_s, rate_hz):
    """One sine cycle for each period."""
    ends_s = np.cumsum([0, *periods_s])
    times = np.arange(round(ends_s[-1] * rate_hz)) / rate_hz
    return np.sin(2 * np.pi * np.interp(times, ends_s, np.arange(len(ends_s))))


def belt(length_s, rate_hz=25, seed=0, calm_s=np.inf):
    """Breaths of 4 s that become ragged after `calm_s`."""
    rng = np.random.default_rng(seed)
    spread_s = np.where(4 * np.arange(length_s) < calm_s, 0.2, 2.0)
    values = breathing(
        4 + spread_s * rng.choice([-1, 1], length_s) * rng.uniform(0.5, 1, length_s), rate_hz
    )
    return stream("belt", "resp", rate_hz, values[: round(length_s * rate_hz)])


def eeg(length_s, rate_hz=128, seed=0, names=("Fz", "Cz", "Pz"), theta_from_s=np.inf):
    rng = np.random.default_rng(seed)
    times = np.arange(round(length_s * rate_hz)) / rate_hz
    theta = 25 * np.sin(2 * np.pi * 6 * times) * (times >= theta_from_s)
    values = 10 * rng.normal(size=(len(times), len(names))) + theta[:, None]
    return stream("eeg", "eeg", rate_hz, values, names, "uV")


def ecg(length_s, rate_hz=125, seed=0):
    rng = np.random.default_rng(seed)
    beats_s = np.cumsum(
        0.85 + 0.04 * np.sin(np.arange(2 * length_s)) + 0.02 * rng.normal(size=2 * length_s)
    )
    times = np.arange(length_s * rate_hz) / rate_hz
    phase = np.interp(times, beats_s, np.arange(len(beats_s)), left=0.5)
    spikes = np.exp(-(((phase - np.round(phase)) / 0.02) ** 2))
    return stream("ecg", "ecg", rate_hz, spikes + 0.01 * rng.normal(size=len(times)), unit="mV")


def eye(length_s, seed=0):
    rng = np.random.default_rng(seed)
    closed = np.convolve(rng.random(30 * length_s) < 0.01, np.ones(6), "same") > 0
    return stream("eye", "eye", 30, 1 - closed + 0.02 * rng.normal(size=len(closed)))


def vehicle(length_s, **columns):
    """Columns are functions of time. By default the car weaves gently in the right lane."""
    times = np.arange(60 * length_s) / 60
    columns = {
        "steering": lambda t: 0.05 * np.sin(np.pi * t) + 0.01 * np.sin(0.37 * t),
        "offset": lambda t: 1.8 + 0.2 * np.sin(2 * np.pi * t / 10),
        "speed": lambda t: 20 + 0 * t,
        **columns,
    }
    values = [columns.get(c.name, np.zeros_like)(times) for c in VEHICLE.channels]
    return VEHICLE, times, np.column_stack(values).astype(float)


def every_sensor(length_s, seed=0):
    eog = stream(
        "eog", "eog", 100, np.random.default_rng(seed).normal(0, 30, 100 * length_s), unit="uV"
    )
    made = [make(length_s, seed=seed) for make in (belt, eeg, ecg, eye)]
    return [*made, eog, vehicle(length_s)]


def spoil(triple, how, start_s, end_s, columns=slice(None)):
    spec, times, values = triple
    inside, values = (times >= start_s) & (times < end_s), values.copy()
    if how == "gap":
        return spec, times[~inside], values[~inside]
    rail = np.abs(values).max()
    clipped = np.clip(200 * values[inside][:, columns], -rail, rail)
    values[inside, columns] = {"nan": np.nan, "inf": np.inf, "flat": 7.0, "clipped": clipped}[how]
    return spec, times, values

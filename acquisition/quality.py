"""Verdicts on a few seconds of signal. Pure, so that they serve live and stored data alike."""

from collections.abc import Iterable, Iterator

import numpy as np

from acquisition.streams import Channel, Chunk, Floats, StreamSpec, join

WINDOW_S = 8.0
ENOUGH_S = 3.0
RATE_TOLERANCE = 0.02

_ELECTRODES = ("ecg", "eeg", "eog")
_FLAT_FOR_S = 1.5  # of an electrode; a belt may rest for longer between breaths
_CLIPPED_SHARE = {"ecg": 0.02, "eeg": 0.02, "eog": 0.05, "resp": 0.15, "ppg": 0.15}
_HUM_SHARE = 0.5  # of the power above 1 Hz
_QRS_BAND_HZ = (5.0, 30.0)
_NOISE_KURTOSIS = 3.6  # noise has 3; beats are spikes, and have far more
_ADVICE = {
    "flat": "flat. Check for an unplugged sensor, or a lead off",
    "clipped": "clipped. Lower the gain, or refit the sensor",
    "hum": "mostly mains hum. Check every electrode, and move mains cables away",
    "lead off": "lead off, or no usable signal. Press the electrodes on, or replace them",
    "hands off": "hands off. Both hands must touch the wheel's electrodes",
    "no values": "not numbers. Check the sensor",
}


def true_rate_hz(times: Floats, gap_s: float) -> float | None:
    """Samples per second, with steps longer than `gap_s` left out."""
    steps_s = np.diff(times)
    if len(steps_s) < 2:
        return None
    steps_s = steps_s[steps_s <= max(gap_s, 1.5 * np.median(steps_s))]
    return float(1 / steps_s.mean()) if steps_s.sum() > 0 else None


def rate_fault(true_hz: float | None, declared_hz: float) -> str | None:
    if not true_hz or not declared_hz or abs(true_hz / declared_hz - 1) <= RATE_TOLERANCE:
        return None
    return (
        f"its true rate is {true_hz:.1f} Hz, and the declared rate is {declared_hz:g} Hz. "
        "Correct the rate in the rig or on the device."
    )


def burst_fault(interval_s: float, period_s: float) -> str | None:
    """`interval_s` is the usual time from one arrival of serial samples to the next."""
    if interval_s < max(0.01, 1.4 * period_s):
        return None
    return (
        f"its samples arrive in bursts every {interval_s * 1000:.0f} ms, which can put their "
        "times out by a sample period. Set the USB adapter's latency timer to 1 ms."
    )


def channel_faults(verdicts: dict[str, str]) -> list[str]:
    """One sentence, with its remedy, for each verdict that is not `ok`."""
    faults = []
    for verdict, advice in _ADVICE.items():
        if names := [name for name, given in verdicts.items() if given == verdict]:
            more = f" and {len(names) - 6} more" if len(names) > 6 else ""
            faults.append(f"{', '.join(names[:6])}{more}: {advice}.")
    return faults


def judge(spec: StreamSpec, values: Floats, rate_hz: float | None = None) -> dict[str, str]:
    """Each channel's verdict on `values`, which should span about WINDOW_S.

    `rate_hz` is the true rate, where that is known.
    """
    if spec.format == "string" or not spec.rate_hz or len(values) < 3:
        return {channel.name: "ok" for channel in spec.channels}
    columns = np.array(values.T, dtype=np.float64, order="C")
    with np.errstate(all="ignore"):  # a broken device may send any number
        return {
            channel.name: _verdict(channel, samples, rate_hz or spec.rate_hz)
            for channel, samples in zip(spec.channels, columns, strict=True)
        }


def judge_stream(
    spec: StreamSpec, chunks: Iterable[Chunk]
) -> Iterator[tuple[float, dict[str, str]]]:
    """The start and the verdicts of each whole window of a stored stream."""
    rows, rest = max(3, round(WINDOW_S * spec.rate_hz)), list[Chunk]()
    for chunk in chunks:
        pending = join(spec, [*rest, chunk])
        whole = len(pending) - len(pending) % rows
        for start in range(0, whole, rows):
            yield float(pending.times[start]), judge(spec, pending.values[start : start + rows])
        rest = [pending[whole:]]


def _verdict(channel: Channel, samples: Floats, rate_hz: float) -> str:
    if channel.kind in ("decision", "eye"):  # may rightly be constant, or missing
        return "ok"
    no_contact = "hands off" if channel.placement == "wheel" else "lead off"
    finite = samples[np.isfinite(samples)]
    if len(finite) < len(samples) / 2:
        return "no values"
    on_skin = channel.kind in _ELECTRODES
    if np.ptp(finite[-max(3, round(_FLAT_FOR_S * rate_hz)) :] if on_skin else finite) == 0:
        return no_contact if channel.placement == "wheel" else "flat"
    clipped = _clipped_share(finite)
    if on_skin and clipped > 0.5:
        return no_contact
    if clipped > _CLIPPED_SHARE.get(channel.kind, 1.0):
        return "clipped"
    return _spectral_verdict(channel, finite, rate_hz, no_contact) if on_skin else "ok"


def _clipped_share(samples: Floats) -> float:
    """The share of samples piled up at a limit.

    A round peak also rests on its top level, but hardly longer than on the level below.
    """
    share = 0.0
    for limit in (samples.min(), samples.max()):
        at_limit = samples == limit
        count = np.count_nonzero(at_limit[1:] & at_limit[:-1])
        if count < 3:
            continue
        inner = abs(samples[~at_limit] - limit)
        if count > 4 * np.count_nonzero(inner == inner.min()):
            share += np.count_nonzero(at_limit) / len(samples)
    return share


def _spectral_verdict(channel: Channel, samples: Floats, rate_hz: float, no_contact: str) -> str:
    centred = samples - np.linspace(samples[0], samples[-1], len(samples))
    centred -= centred.mean()
    hertz = np.fft.rfftfreq(len(samples), 1 / rate_hz).astype(np.float64)
    power = abs(np.fft.rfft(centred * np.hanning(len(samples)))) ** 2
    # Both supplies count, since a wrong mains_hz leaves the hum in just the same.
    mains = (abs(hertz - 50) <= 1) | (abs(hertz - 60) <= 1)
    hum_share = power[mains].sum() / power[hertz >= 1].sum()
    beatless = channel.kind == "ecg" and _has_no_beats(centred, hertz)
    if beatless and channel.placement == "wheel":
        return no_contact
    if hum_share > _HUM_SHARE:
        return "hum"
    return no_contact if beatless else "ok"


def _has_no_beats(centred: Floats, hertz: Floats) -> bool:
    low_hz, high_hz = _QRS_BAND_HZ
    if hertz[-1] < high_hz or 1 / hertz[1] < ENOUGH_S - 0.5:
        return False
    # Soft edges, so that the filter rings little; the ends, where it wraps round, are left out.
    gain = 1 / (1 + (low_hz / np.maximum(hertz, 1e-3)) ** 4) / (1 + (hertz / high_hz) ** 16)
    trim = round(0.4 * hertz[-1])
    band = np.fft.irfft(np.fft.rfft(centred) * gain, len(centred))[trim:-trim]
    return bool(np.mean(band**4) < _NOISE_KURTOSIS * np.mean(band**2) ** 2)

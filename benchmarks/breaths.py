"""Breaths on BIDMC against the first annotator (pooled F1 at 1 s), and pulses against R peaks.

Our parameters were chosen on the records in TUNED_ON, so the others have a line of their own.
"""

import warnings
from collections import defaultdict

import neurokit2
import numpy as np
from scipy.signal import resample_poly

from analysis.beats import detect_beats
from analysis.breaths import detect_breaths
from benchmarks import marks
from benchmarks.marks import BIDMC_HZ, Tally

TUNED_ON = {"01", "07", "13", "19", "25", "31", "37", "43", "49"}


def by_neurokit(samples: np.ndarray) -> np.ndarray:
    cleaned = neurokit2.rsp_clean(samples, sampling_rate=BIDMC_HZ)
    return np.asarray(neurokit2.rsp_findpeaks(cleaned, sampling_rate=BIDMC_HZ)["RSP_Peaks"])


def add_pulses(tally: Tally, ecg: np.ndarray, pleth: np.ndarray) -> None:
    """Nobody marked the pulses. Our R peaks stand in, shifted by the record's usual delay."""
    beats_s = detect_beats(ecg, BIDMC_HZ) / BIDMC_HZ
    pulses_s = detect_beats(pleth, BIDMC_HZ, "ppg") / BIDMC_HZ
    shifts_s = np.arange(0, 1, 0.05)
    fits = [Tally(0.05).add(beats_s + shift_s, pulses_s).f1 for shift_s in shifts_s]
    tally.add(beats_s + shifts_s[np.argmax(fits)], pulses_s)


def main() -> None:
    warnings.simplefilter("ignore")
    tallies: dict[str, Tally] = defaultdict(lambda: Tally(1.0))
    pulses = Tally(0.15)
    for name in marks.bidmc_names():
        signals, first, second = marks.bidmc(name)
        belt = signals["RESP"].to_numpy()
        found_s = {"ours": detect_breaths(belt, BIDMC_HZ) / BIDMC_HZ}
        for rate in (10, 40, 1000):
            resampled = resample_poly(belt, rate, BIDMC_HZ, padtype="edge")
            found_s[f"ours at {rate} Hz"] = detect_breaths(resampled, rate) / rate
        found_s |= {"NeuroKit": by_neurokit(belt) / BIDMC_HZ, "second annotator": second / BIDMC_HZ}
        if name not in TUNED_ON:
            found_s["ours, other half"] = found_s["ours"]
        for key, times in found_s.items():
            tallies[key].add(first / BIDMC_HZ, times)
        add_pulses(pulses, signals["II"].to_numpy(), signals["PLETH"].to_numpy())
    for key, tally in tallies.items():
        print(f"breaths, {key:<18} F1 {tally.f1:.4f}")
    print(f"pulses against our R peaks  F1 {pulses.f1:.4f}")


if __name__ == "__main__":
    main()

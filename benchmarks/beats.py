"""R peaks on MIT-BIH beside sleepecg and NeuroKit: whole records, pooled F1 at 150 ms.

Our parameters were chosen on the records in TUNED_ON, so the others have a column of their own.
With the peers this takes some minutes.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator

import neurokit2
import numpy as np
import sleepecg
from scipy.signal import butter, resample_poly, sosfilt

from analysis.beats import detect_beats
from benchmarks import marks
from benchmarks.marks import MITDB_HZ, Tally

TUNED_ON = {"101", "104", "108", "112", "115", "118", "122", "201", "205", "208", "215", "223"}
TOLERANCE_S = 0.15


def by_neurokit(samples: np.ndarray, rate: int) -> np.ndarray:
    cleaned = neurokit2.ecg_clean(samples, sampling_rate=rate)
    return neurokit2.ecg_findpeaks(cleaned, sampling_rate=rate)["ECG_R_Peaks"]


DETECTORS = {"ours": detect_beats, "sleepecg": sleepecg.detect_heartbeats, "NeuroKit": by_neurokit}


def muscle_noise(length: int) -> np.ndarray:
    """Synthetic: 10 to 120 Hz, with a strength that drifts from one 2 s to the next; RMS 1."""
    random = np.random.default_rng(0)
    band = butter(2, (10, 120), "bandpass", fs=MITDB_HZ, output="sos")
    noise = sosfilt(band, random.normal(size=length))
    knots = np.arange(0, length + 2 * MITDB_HZ, 2 * MITDB_HZ)
    noise *= np.exp(0.7 * np.interp(np.arange(length), knots, random.normal(size=len(knots))))
    return noise / noise.std()


def conditions(
    channels: np.ndarray, beats: np.ndarray, motion: np.ndarray
) -> Iterator[tuple[str, np.ndarray, int, np.ndarray]]:
    """Each condition's name, samples, rate and marks in seconds."""
    clean, beats_s = channels[:, 0].copy(), beats / MITDB_HZ
    times = np.arange(len(clean)) / MITDB_HZ
    spikes = ((times >= 3) & (times < 3.055)) | ((times >= 900) & (times < 900.055))
    zeros = times % 300 >= 280
    yield "clean", clean, MITDB_HZ, beats_s
    yield "inverted", -clean, MITDB_HZ, beats_s
    yield "plus 0.5 x nstdb/em", clean + 0.5 * motion, MITDB_HZ, beats_s
    yield "two 40 mV spikes of 55 ms", clean + 40 * spikes, MITDB_HZ, beats_s
    yield "zeros for 20 s of every 300", np.where(zeros, 0, clean), MITDB_HZ, beats_s[~zeros[beats]]
    yield "synthetic muscle noise, 0.25 mV", clean + muscle_noise(len(clean)) / 4, MITDB_HZ, beats_s
    yield "second channel", channels[:, 1].copy(), MITDB_HZ, beats_s
    for rate in (100, 1000):
        yield f"at {rate} Hz", resample_poly(clean, rate, MITDB_HZ, padtype="edge"), rate, beats_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, help="take only the first so many")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    detectors = {"ours": detect_beats} if options.no_peers else DETECTORS
    names, motion = marks.mitdb_names()[: options.records], marks.electrode_motion()
    table: dict[str, dict[str, Tally]] = defaultdict(
        lambda: defaultdict(lambda: Tally(TOLERANCE_S))
    )
    for name in names:
        channels, beats, _ = marks.mitdb(name)
        for condition, samples, rate, beats_s in conditions(channels, beats, motion):
            found_s = {
                key: np.asarray(find(samples, rate)) / rate for key, find in detectors.items()
            }
            if name not in TUNED_ON:
                found_s["ours, other half"] = found_s["ours"]
            for key, times in found_s.items():
                table[condition][key].add(beats_s, times)
    print(f"{len(names)} records".ljust(34), *(f"{key:>14}" for key in table["clean"]))
    for condition, row in table.items():
        print(condition.ljust(34), *(f"{tally.f1:14.4f}" for tally in row.values()))
    errors = (f"{1e3 * tally.median_error_s:14.1f}" for tally in table["clean"].values())
    print("clean: median error, ms".ljust(34), *errors)


if __name__ == "__main__":
    main()

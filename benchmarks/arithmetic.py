"""Rest against mental arithmetic on `eegmat`: fusion, the clock and the ECG-energy classifiers.

    python -m benchmarks.arithmetic

The first 90 s of rest are the baseline. The rest of it and the arithmetic follow in an order that
alternates between subjects, so that time says nothing.
"""

import tempfile
from pathlib import Path

import numpy as np

import bench
from acquisition.events import Event
from acquisition.streams import Channel, Floats, StreamSpec
from tests.support import DATA, make_session

BASELINE_S = 90
RATE_HZ = 500
_PADDING_S = 2
_COLUMNS = ["detector", "validation", "subjects", "epochs", "coverage", "balanced_accuracy", "auc"]


def read(path: Path) -> tuple[StreamSpec, Floats]:
    from edfio import read_edf

    signals = [signal for signal in read_edf(path).signals if "A2" not in signal.label]
    channels = [Channel(s.label, s.label[:3].lower(), s.physical_dimension) for s in signals]
    values = np.column_stack([signal.data for signal in signals])
    return StreamSpec("amplifier", RATE_HZ, tuple(channels)), values[: -_PADDING_S * RATE_HZ]


def make_study(out: Path, data: Path = DATA, control: bool = False) -> None:
    """In the control, the second half of the later rest stands in for the arithmetic."""
    for number, path in enumerate(sorted((data / "eegmat").glob("*_1.edf"))):
        spec, rest = read(path)
        _, sums = read(path.with_name(path.name.replace("_1", "_2")))
        baseline, rest = np.split(rest, [BASELINE_S * RATE_HZ])
        if control:
            rest, sums = np.array_split(rest, 2)
        later = [("normal", rest), ("cognitive", sums)][:: -1 if number % 2 else 1]
        labels, parts = zip(("normal", baseline), *later, strict=True)
        onsets_s = np.cumsum([0, *map(len, parts[:-1])]) / RATE_HZ
        events = [Event(t, "PHASE", label) for t, label in zip(onsets_s, labels, strict=True)]
        values = np.concatenate(parts)
        stream = (spec, np.arange(len(values)) / RATE_HZ, values)
        make_session(out, [stream], events, subject=path.stem[7:9], mains_hz=50)


def show(title: str, study: Path, detectors: list[str], params: dict | None = None) -> None:
    table = bench.score([study], detectors, "phase", BASELINE_S, params=params).table
    table = table[table["detector"].isin(detectors)]
    print(title, table[_COLUMNS].round(3).to_string(index=False), "", sep="\n")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        study, control = Path(folder, "study"), Path(folder, "control")
        make_study(study)
        make_study(control, control=True)
        detectors = ["fusion", "clock", "eeg-theta-beta", "ecg-energy-qda", "ecg-energy-knn"]
        show("Default parameters", study, detectors)
        show("fusion.distance=false", study, ["fusion"], {"fusion": {"distance": False}})
        show("Control for drift: late rest against earlier rest", control, ["fusion"])


if __name__ == "__main__":
    main()

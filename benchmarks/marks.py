"""Public recordings with marked beats and breaths, and how found peaks are scored against them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import wfdb

from tests.support import DATA

BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")
MITDB_HZ, BIDMC_HZ = 360, 125


def mitdb_names() -> list[str]:
    return sorted(path.stem for path in (DATA / "mitdb").glob("*.hea"))


def mitdb(name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Both channels in mV, and each beat's sample and symbol."""
    path = str(DATA / "mitdb" / name)
    marks = wfdb.rdann(path, "atr")
    beats = np.isin(marks.symbol, BEAT_SYMBOLS)
    return wfdb.rdrecord(path).p_signal, marks.sample[beats], np.array(marks.symbol)[beats]


def electrode_motion() -> np.ndarray:
    return wfdb.rdrecord(str(DATA / "nstdb" / "em")).p_signal[:, 0]


def bidmc_names() -> list[str]:
    return sorted(path.name.split("_")[1] for path in (DATA / "bidmc").glob("*_Breaths.csv"))


def bidmc(name: str) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The signals, and each annotator's breaths."""
    signals = pd.read_csv(DATA / "bidmc" / f"bidmc_{name}_Signals.csv.gz", skipinitialspace=True)
    marks = pd.read_csv(DATA / "bidmc" / f"bidmc_{name}_Breaths.csv", skipinitialspace=True)
    first, second = (np.sort(marks.iloc[:, i].dropna().to_numpy(float)) for i in (0, 1))
    return signals, first, second


@dataclass
class Tally:
    """Marks and found peaks, paired one to one and pooled over records."""

    tolerance_s: float
    total: int = 0
    errors_s: list[float] = field(default_factory=list)

    def add(self, marks_s: np.ndarray, found_s: np.ndarray) -> "Tally":
        self.total += len(marks_s) + len(found_s)
        marks, found = np.sort(marks_s).tolist(), np.sort(found_s).tolist()
        while marks and found:
            error_s = found[-1] - marks[-1]
            if abs(error_s) <= self.tolerance_s + 1e-9:
                self.errors_s.append(error_s)
                del marks[-1], found[-1]
            else:
                (found if error_s > 0 else marks).pop()
        return self

    @property
    def f1(self) -> float:
        return 2 * len(self.errors_s) / self.total

    @property
    def median_error_s(self) -> float:
        return float(np.median(np.abs(self.errors_s)))

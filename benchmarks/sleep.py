"""Do LF/HF and mean RR tell wake from stage 1 sleep? AUC within each night of `slpdb`.

Each 30 s epoch takes the features of the 2 min that end with it. Above 0.5 is the direction that
drowsiness is said to take: LF/HF falls and the interval grows.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from analysis.heart.features import HeartParams, bands, statistics
from analysis.heart.intervals import Intervals
from tests.support import DATA

SAMPLE_HZ, EPOCH_S, LEAST_EPOCHS = 250, 30, 10


def night(path: Path) -> pd.DataFrame:
    """Each epoch of wake or stage 1 for which both features are known."""
    lengths_s = pd.read_csv(path.with_suffix(".rr.gz"), sep=r"\s+", header=None)[2].to_numpy(float)
    intervals, params = Intervals(keep_s=np.inf), HeartParams()
    intervals.offer(lengths_s.cumsum(), lengths_s.cumsum(), lengths_s)
    lines = [line.split() for line in path.read_text().splitlines()[1:]]
    epochs = [(int(line[1]), line[6]) for line in lines if line[6:7] in (["W"], ["1"])]
    ends_s = np.array([sample / SAMPLE_HZ + EPOCH_S for sample, _ in epochs])
    columns = {
        "asleep": [stage == "1" for _, stage in epochs],
        "LF/HF": [-bands(intervals, end_s, params)[3] for end_s in ends_s],
        "mean RR": statistics(intervals, ends_s, params.window_s, params.min_clean)[0],
    }
    return pd.DataFrame(columns).dropna()


def main() -> None:
    rows = {}
    for path in sorted((DATA / "slpdb").glob("*.an")):
        epochs = night(path)
        asleep = epochs.pop("asleep")
        counts = {"wake": (~asleep).sum(), "stage 1": asleep.sum()}
        if min(counts.values()) >= LEAST_EPOCHS:
            rows[path.stem] = counts | {key: roc_auc_score(asleep, epochs[key]) for key in epochs}
        else:
            print(f"{path.stem} is left out: under {LEAST_EPOCHS} epochs of wake or of stage 1")
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.round(2))
    print(table[["LF/HF", "mean RR"]].agg(["mean", "median"]).round(2))


if __name__ == "__main__":
    main()

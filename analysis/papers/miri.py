"""Miri Ashtiani et al.: a paired t-test of each EEG feature and channel, drowsy against alert.

Departures: the paper pairs 840 epochs of 10 people, which are not independent; here a pair is a
subject, or a crash where there is one subject. Holm's correction stands beside the raw p.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from acquisition.streams import Floats
from analysis.detectors.eeg_bands import BANDS, COMPOSITIONS, by_channel, epoch_features
from analysis.engine import Analysis
from analysis.labels.epochs import EPOCH_S
from analysis.scoring.collect import Collected
from analysis.scoring.pairing import pair

FEATURES = (*BANDS, "index", *(f"{a}_{b}" for a, b in COMPOSITIONS))
PUBLISHED = {
    "beta": "lower; all 19 channels",
    "theta": "higher; all but Fp1 and Fp2",
    "index": "higher; all 19 channels",
    "beta_delta": "significant",
    "beta_theta": "significant",
}


def gather(analysis: Analysis, result: Collected, method: Any) -> dict[str, pd.DataFrame]:
    """Sums and counts per channel: overall, by state, and before and after each crash."""
    rows = result.features[method.name]
    details = {"all": _sums(by_channel(rows).assign(state="all"), ["state"])}
    if "phase" in result.labels:
        epochs = result.labels["phase"].scored
        found = pair(epochs["end"], rows["time"], 0)
        table = by_channel(rows.iloc[found[found >= 0]])
        states = np.repeat(epochs["label"].to_numpy()[found >= 0], len(details["all"]))
        details["phase"] = _sums(table.assign(state=states), ["state"])
    if "events" in result.labels and len(epochs := _around_events(result)):
        table = epoch_features(analysis, epochs["end"], **method.extractor_params.model_dump())
        repeated = epochs.loc[epochs.index.repeat(len(table) // len(epochs))]
        table = table.assign(state=repeated["state"].to_numpy(), crash=repeated["crash"].to_numpy())
        details["events"] = _sums(table, ["state"])
        details["crashes"] = _sums(table[table["crash"].notna()], ["crash", "state"])
    return details


def _around_events(result: Collected) -> pd.DataFrame:
    """The labelled epochs, and the one after each crash, which the alarm has made alert."""
    labelled = result.labels["events"].scored
    drowsy = labelled.loc[labelled["label"] == "drowsy", "end"].to_numpy()
    crashes = np.array(result.crashes_s or [], float)
    rows = [
        (end_s, "normal", np.nan) for end_s in labelled.loc[labelled["label"] == "normal", "end"]
    ]
    rows += [(end_s, "drowsy", crashes[crashes > end_s - 1e-3][0]) for end_s in drowsy]
    for at in (at for at in crashes if (np.abs(drowsy - at) < 1e-3).any()):
        clashes = (np.abs(drowsy - (at + EPOCH_S)) < EPOCH_S - 1e-3).any()
        if not clashes and result.timeline.scored(np.array([at]), np.array([at + EPOCH_S]))[0]:
            rows.append((at + EPOCH_S, "normal", at))
    return pd.DataFrame(rows, columns=["end", "state", "crash"])


def _sums(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    groups = table.groupby([*keys, "channel"], sort=False)
    return groups[list(FEATURES)].sum().assign(epochs=groups["index"].count()).reset_index()


def means(sessions: Sequence[Collected], key: str) -> pd.DataFrame:
    """Each pair's mean features by state and channel. `key` names a table of `gather`."""
    tables = []
    for session in sessions:
        table = session.details.get("eeg-theta-beta", {}).get(key)
        if table is not None and len(table):
            crash = session.name + table["crash"].astype(str) if key == "crashes" else None
            tables.append(table.assign(pair=session.subject if crash is None else crash))
    if not tables:
        return pd.DataFrame(columns=["pair", "state", "channel", *FEATURES])
    sums = pd.concat(tables).groupby(["pair", "state", "channel"], sort=False)
    totals = sums[[*FEATURES, "epochs"]].sum()
    totals = totals[totals["epochs"] > 0]
    return totals[list(FEATURES)].div(totals["epochs"], axis=0).reset_index()


def t_tests(table: pd.DataFrame, target: str) -> pd.DataFrame:
    """A row per feature and channel with two or more pairs. Holm's is over all of these rows."""
    normal, other = (table[table["state"] == state] for state in ("normal", target))
    joined = normal.merge(other, on=["pair", "channel"], suffixes=("_normal", "_other"))
    channels = [(c, rows) for c, rows in joined.groupby("channel", sort=False) if len(rows) > 1]
    results = []
    for feature in FEATURES:
        for channel, rows in channels:
            before, after = (rows[f"{feature}_{side}"].to_numpy() for side in ("normal", "other"))
            error = (after - before).std(ddof=1) / np.sqrt(len(rows))
            t = (after - before).mean() / error if error else np.nan
            p = 2 * stdtr(len(rows) - 1, -abs(t))
            results.append((feature, channel, len(rows), before.mean(), after.mean(), t, p))
    tests = pd.DataFrame(
        results, columns=["feature", "channel", "pairs", "normal", target, "t", "p"]
    )
    return tests.assign(p_holm=holm(tests["p"].to_numpy(float)))


def holm(p: Floats) -> Floats:
    order = np.argsort(p)[: np.isfinite(p).sum()]
    adjusted = np.full(len(p), np.nan)
    adjusted[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return adjusted

"""Rodríguez-Ibáñez et al. (2011): sensitivity and specificity of each of three phases."""

import pandas as pd

from analysis.scoring.metrics import cells, from_counts

PHASES = ("normal", "fatigued", "drowsy")
PUBLISHED = {"normal": (0.937, 0.863), "fatigued": (0.493, 0.887), "drowsy": (0.831, 0.953)}
SOURCES = ("gold", "observers", "kss")  # the paper's own first


def three_phases(paired: pd.DataFrame) -> pd.DataFrame:
    """Equations 4 to 9: each phase against the other two, over all decided minutes."""
    minutes = paired[paired["label"].isin(PHASES) & paired["state"].isin(PHASES)]
    rows = []
    for phase in PHASES:
        truth, said = ((minutes[name] == phase).to_numpy(bool) for name in ("label", "state"))
        ours = from_counts(cells(truth, said).sum(0))
        rows.append(
            {
                "phase": phase,
                "minutes": int(truth.sum()),
                "sensitivity": float(ours["sensitivity"]),
                "specificity": float(ours["specificity"]),
                "published_sensitivity": PUBLISHED[phase][0],
                "published_specificity": PUBLISHED[phase][1],
            }
        )
    return pd.DataFrame(rows)

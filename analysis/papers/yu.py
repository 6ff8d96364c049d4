"""Yu (2009), Figures 12 and 13: LF/HF with its line over the drive, and the spectrogram."""

from typing import Any

import numpy as np

from analysis.engine import Analysis
from analysis.heart.lfhf import spectrogram, trend
from analysis.scoring.collect import Collected

_MOST_WINDOWS = 360  # of the spectrogram: a page shows no more


def gather(analysis: Analysis, result: Collected, method: Any) -> dict[str, Any]:
    rows, timeline = result.features[method.name], analysis.timeline
    end_s = timeline.on_task[-1][1] if timeline.on_task else timeline.end_s
    rows = rows[rows["time"] <= end_s + 1e-3].copy()
    window_s, times = method.extractor_params.window_s, rows["time"].to_numpy()
    for start_s, stop_s in timeline.unscored:  # a break is no part of the drive's trend
        rows.loc[(times > start_s + 1e-3) & (times < stop_s + window_s - 1e-3), "lf_hf"] = np.nan
    step_s = max(10, int((end_s - timeline.start_s) / _MOST_WINDOWS))
    return {
        "trend": trend(rows, window_s),
        "spectrogram": spectrogram(rows, step_s=step_s),
        "medians": rows[["mean_rr_ms", "sdnn_ms", "rmssd_ms", "lf_hf"]].dropna().median().to_dict(),
    }

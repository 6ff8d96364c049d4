"""What the report needs from a session's recording, beyond labels and decisions."""

import contextlib
from collections.abc import Mapping
from typing import Any

from analysis.engine import Analysis, Unavailable
from analysis.method import Method
from analysis.overview import Overview, quality, shown
from analysis.papers import guede, miri, yu
from analysis.scoring.collect import Collected

_PAPERS = {"tedd-2019": guede.gather, "eeg-theta-beta": miri.gather, "hrv-lfhf": yu.gather}


def gather(analysis: Analysis, result: Collected, methods: Mapping[str, Method]) -> dict[str, Any]:
    rows = analysis.features(Overview)
    details: dict[str, Any] = {"quality": [], "envelopes": {}}
    for kind, (spec, column) in shown(analysis.setup).items():
        envelope = rows[["time", f"low:{kind}", f"high:{kind}"]].to_numpy()
        details["envelopes"][kind] = (spec.channels[column], envelope)
    for spec in analysis.session.streams.values():
        if spec.role in ("signal", "vehicle") and spec.rate_hz and spec.format != "string":
            described = {"stream": spec.name, "spec": spec}
            details["quality"].append(described | quality(rows, spec, analysis.timeline))
    for name, paper in _PAPERS.items():
        if name in result.detections:
            with contextlib.suppress(Unavailable):
                details[name] = paper(analysis, result, methods[name])
    return details

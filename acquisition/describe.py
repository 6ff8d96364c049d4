"""What a session holds, as plain data: for `info`, and for the console's last page."""

from collections import Counter
from typing import Any

import numpy as np

from acquisition import folder
from acquisition.session import Session
from acquisition.streams import StreamSpec
from acquisition.video.reader import clips

_SHORTEST_GAP_S = 0.05  # below this, a late stamp cannot be told from a lost sample
_FRAME_GAP_S = 0.5


def describe(session: Session) -> dict[str, Any]:
    """JSON-able. `ended` is None while the session is recorded, and after a kill until repaired."""
    meta = session.meta
    protocol = meta.get("protocol")
    start_s, end_s = session.span_s
    return {
        "path": str(session.path),
        "name": session.name,
        "subject": session.subject,
        "started": meta.get("started"),
        "protocol": protocol.get("name") if isinstance(protocol, dict) else protocol,
        "synthetic": session.synthetic,
        "ended": meta.get("ended"),
        "recording": meta.get("ended") is None and folder.is_locked(session.path),
        "start_s": start_s,
        "end_s": end_s,
        "streams": [_stream(session, spec) for spec in session.streams.values()],
        "video": [
            {
                "file": clip.path.name,
                "frames": len(clip.frame_times_s),
                "start_s": float(clip.frame_times_s[0]),
                "end_s": float(clip.frame_times_s[-1]),
            }
            for clip in clips(session)
        ],
        "events": dict(Counter(event.name for event in session.log)),
    }


def _stream(session: Session, spec: StreamSpec) -> dict[str, Any]:
    start_s, end_s = session.stream_span_s(spec.name) or (None, None)
    samples, gaps = session.sample_count(spec.name), _gaps(session, spec)
    measured_hz = None
    if gaps is not None and start_s is not None and end_s is not None:
        covered_s = end_s - start_s - sum(gap["duration_s"] for gap in gaps)
        measured_hz = (samples - 1 - len(gaps)) / covered_s if covered_s > 1e-6 else None
    return {
        "name": spec.name,
        "role": spec.role,
        "rate_hz": spec.rate_hz,
        "measured_hz": measured_hz,
        "channels": [{"name": c.name, "kind": c.kind, "unit": c.unit} for c in spec.channels],
        "samples": samples,
        "start_s": start_s,
        "end_s": end_s,
        "gaps": gaps or [],
    }


def _gaps(session: Session, spec: StreamSpec) -> list[dict[str, float]] | None:
    """From the last sample before each to the first after. None where silence is no loss."""
    if spec.role == "frames" or (spec.columns("eye") and not spec.rate_hz):
        longest_s = _FRAME_GAP_S
    elif spec.role == "signal" and spec.rate_hz:
        longest_s = max(1.5 / spec.rate_hz, _SHORTEST_GAP_S)
    else:
        return None
    gaps, before = [], np.empty(0)
    for chunk in session.chunks(spec.name):
        times = np.concatenate([before, chunk.times])
        steps = np.diff(times)
        late = steps > longest_s
        pairs = zip(times[:-1][late].tolist(), steps[late].tolist(), strict=True)
        gaps += [{"onset_s": onset_s, "duration_s": step_s} for onset_s, step_s in pairs]
        before = times[-1:]
    return gaps

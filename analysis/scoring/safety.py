"""A detector against the event log: crashes warned of, lead time, false alarms, time in alarm."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from analysis.scoring import intervals
from analysis.scoring.metrics import is_alarm, ratio
from analysis.timeline import TICK_S, Span, Timeline, subtract, union

WARNING_S = 300.0  # the longest advance time of Guede-Fernández et al.


def alarms(frame: pd.DataFrame, step_s: float) -> list[Span]:
    """An alarm holds from its decision until the next one, for one step at most."""
    times = frame["time"].to_numpy()
    until = np.minimum(np.append(times[1:], math.inf), times + step_s + 2 * TICK_S)
    on = is_alarm(frame["state"])
    return union(zip(times[on].tolist(), until[on].tolist(), strict=True))


def tally(
    frame: pd.DataFrame, step_s: float, timeline: Timeline, crashes_s: Sequence[float] | None
) -> dict[str, Any]:
    """One session's counts, over the time on task after the baseline."""
    scored = subtract(timeline.on_task, timeline.baseline)
    raised = _within(alarms(frame, step_s), scored)
    counts: dict[str, Any] = {"scored_s": _length_s(scored), "alarm_s": _length_s(raised)}
    if crashes_s is None:
        return counts
    crashes = [at for at in crashes_s if any(start < at <= end for start, end in scored)]
    leads_s = []
    for at in crashes:
        starts = [start for start, end in raised if start < at and end > at - WARNING_S]
        leads_s += [min(at - starts[0], WARNING_S)] if starts else []
    false = sum(not any(start < at < end + WARNING_S for at in crashes) for start, end in raised)
    covered = _within(union((start, end + WARNING_S) for start, end in raised), scored)
    return counts | {
        "road_s": counts["scored_s"],
        "crashes": len(crashes),
        "warned": len(leads_s),
        "leads_s": leads_s,
        "false_alarms": false,
        "covered_s": _length_s(covered),
    }


def pool(tallies: Sequence[dict[str, Any]], subjects: Sequence[str]) -> dict[str, Any]:
    """`warned_by_chance` is the share of all moments that would have counted as warned of."""
    names = ["scored_s", "alarm_s", "road_s", "crashes", "warned", "false_alarms", "covered_s"]
    each = pd.DataFrame(tallies, columns=names).astype(float).groupby(list(subjects)).sum()
    each["hours"] = each["road_s"] / 3600
    total = each.sum()
    leads_s = [lead_s for counts in tallies for lead_s in counts.get("leads_s", ())]
    row: dict[str, Any] = {
        "subjects": len(each),
        "hours": total["scored_s"] / 3600,
        "crashes": total["crashes"] if total["road_s"] else math.nan,
        "lead_s": float(np.median(leads_s)) if leads_s else math.nan,
        "warned_by_chance": float(ratio(total["covered_s"], total["road_s"])),
    }
    for name, above, below in (
        ("warned", "warned", "crashes"),
        ("false_alarms_per_hour", "false_alarms", "hours"),
        ("time_in_alarm", "alarm_s", "scored_s"),
    ):
        value = float(ratio(total[above], total[below]))
        others = (total - each)[each[below] > 0]
        without = ratio(others[above], others[below])
        if name == "warned":
            low, high = intervals.bounded(value, without, total["crashes"], len(others))
        elif name == "time_in_alarm":
            minutes = max(1, round(total[below] / 60))
            low, high = intervals.bounded(value, without, minutes, minutes)
        else:
            low, high = intervals.symmetric(value, without) if value else intervals.NONE
        row |= {name: value, f"{name}_low": float(np.maximum(low, 0)), f"{name}_high": high}
    row["reason"] = (
        "no session logs passes and crashes"
        if not total["road_s"]
        else "no crash after the baseline" * (not total["crashes"])
    )
    return row


def _within(spans: list[Span], allowed: list[Span]) -> list[Span]:
    parts = ((max(a, low), min(b, high)) for a, b in spans for low, high in allowed)
    return [(start, end) for start, end in parts if end - start > 4 * TICK_S]


def _length_s(spans: list[Span]) -> float:
    return sum(end - start for start, end in spans)

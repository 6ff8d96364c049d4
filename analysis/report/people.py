"""The sections on crashes and on subjects."""

from collections import Counter
from typing import Any

from analysis.report import answer
from analysis.report.blocks import (
    EMPTY,
    Block,
    Cell,
    Section,
    Table,
    Text,
    duration,
    estimate,
    interval,
    number,
    percent,
)
from analysis.scoring.cautions import listed
from analysis.scoring.collect import Collected
from analysis.scoring.safety import WARNING_S
from analysis.scoring.study import Scores

_FORM = {"age": "Age", "hours_slept": "Slept (h)", "epworth": "Epworth", "condition": "Condition"}
_DETECTORS_ACROSS = 11


def safety_section(scores: Scores) -> list[Section]:
    """Empty where no session logs the road."""
    if all(session.crashes_s is None for session in scores.sessions):
        return []
    source = answer.in_order(scores)[0].source if scores.questions else ""
    table = scores.safety[scores.safety["labels"].isin(("", source))]
    if table.empty:
        return [Section("crashes", "Crashes and alarms", [Text("No detector decided anything.")])]
    minutes = f"{WARNING_S / 60:g} min"
    text = (
        f"A crash is warned of if an alarm was on in the {minutes} before it, and the lead time "
        f"runs from the first such alarm. A detector that is often in alarm warns of any crash: "
        f"“by chance” is the share of all moments that would count as warned of. A false alarm is "
        f"an unbroken run of alarm with no crash in it or in the {minutes} after it."
        + f" Fitted detectors learnt the {source} labels of the other subjects."
        * bool((table["labels"] != "").any())
    )
    head = ("Detector", "Crashes", "Warned of", "By chance", "Median lead (s)")
    rows = [_safety_row(row) for _, row in table.iterrows()]
    caption = "After the baseline, with 95% intervals." + " Synthetic." * bool(
        table["synthetic"].any()
    )
    blocks: list[Block] = [
        Text(text),
        Table(caption, (*head, "False alarms (per h)", "Time in alarm"), rows),
        *(Text(f"Empty cells: {reason}.", "note") for reason in table["reason"].unique() if reason),
    ]
    return [Section("crashes", "Crashes and alarms", blocks)]


def _safety_row(row: Any) -> list[Cell | str]:
    return [
        Cell(row["detector"], "circular: reads the car" * bool(row["circular"])),
        Cell(number(row["crashes"], ".0f"), f"in {duration(row['hours'] * 3600)}"),
        Cell(percent(row["warned"]), interval(row, "warned", ".0%")),
        percent(row["warned_by_chance"]),
        number(row["lead_s"], ".0f"),
        estimate(row, "false_alarms_per_hour", ".1f"),
        Cell(percent(row["time_in_alarm"]), interval(row, "time_in_alarm", ".0%")),
    ]


def subjects_section(scores: Scores) -> Section:
    people: dict[str, list[Collected]] = {}
    for session in scores.sessions:
        people.setdefault(session.subject, []).append(session)
    asked = [key for key in _FORM if any(_answer(s, key) for s in scores.sessions)]
    rows = [_person_row(subject, sessions, asked) for subject, sessions in people.items()]
    head = ("Subject", "Sessions", "On task", "Passes", "Crashes", *(_FORM[key] for key in asked))
    return Section("subjects", "Subjects", [Table("", head, rows), *_per_subject(scores)])


def _answer(session: Collected, key: str) -> str:
    form = session.meta.get("form")
    value = form.get(key) if isinstance(form, dict) else None
    return "" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _person_row(subject: str, sessions: list[Collected], asked: list[str]) -> list[Cell | str]:
    events = Counter(event.name for session in sessions for event in session.log)
    on_road = any(session.crashes_s is not None for session in sessions)
    return [
        Cell(subject, "synthetic" * any(session.synthetic for session in sessions)),
        str(len(sessions)),
        duration(sum(end - start for s in sessions for start, end in s.timeline.on_task)),
        *(str(events[name]) if on_road else EMPTY for name in ("PASS", "CRASH")),
        *(listed(filter(None, (_answer(s, key) for s in sessions))) or EMPTY for key in asked),
    ]


def _narrow(cell: Cell) -> Cell:
    return Cell(cell.text, cell.small.replace(" to ", "–"))


def _per_subject(scores: Scores) -> list[Block]:
    if not scores.questions:
        return []
    question, table = answer.in_order(scores)[0], scores.subjects
    table = table[(table["labels"] == question.source) & (table["target"] == question.target)]
    table = table[table["validation"] != "random-split"]
    found = {(r["subject"], r["detector"]): r for _, r in table[table["auc"].notna()].iterrows()}
    scored = {detector for _, detector in found}
    names = [n for n in answer.rows_of(scores, question)["detector"].unique() if n in scored]
    caption = (
        f"{answer.title(question)}: each subject's AUC, with a 95% interval over stretches of "
        "their own time. A dash means that a class has no decided epoch. Every metric and "
        "question is in subjects.csv."
    )
    tables: list[Block] = []
    for first in range(0, len(names), _DETECTORS_ACROSS):
        across = names[first : first + _DETECTORS_ACROSS]
        rows = [
            [
                s,
                *(
                    _narrow(estimate(found[s, n], "auc")) if (s, n) in found else EMPTY
                    for n in across
                ),
            ]
            for s in table["subject"].unique()
        ]
        tables.append(Table(caption, ("Subject", *across), rows))
    return tables

"""The CSV files beside the report, from which every figure can be worked out again."""

from collections.abc import Iterator

import pandas as pd

from acquisition.files import guard_cell
from analysis.report.sessions import decisions_of, file_stem
from analysis.scoring.collect import Collected
from analysis.scoring.study import Scores

_TIMES = ("time", "start", "end")


def as_csv(table: pd.DataFrame, float_format: str | None = None) -> str:
    """Users' text is guarded against a spreadsheet, and an empty figure is an empty cell."""
    table = table.copy()
    for name in table.columns:
        column = table[name]
        if name in _TIMES and pd.api.types.is_float_dtype(column):
            table[name] = [f"{time_s:.6f}".rstrip("0").rstrip(".") for time_s in column]
        elif not pd.api.types.is_numeric_dtype(column):
            words = [word for word in column.unique() if isinstance(word, str)]
            if risky := {word: guard_cell(word) for word in words if guard_cell(word) != word}:
                table[name] = column.replace(risky)
    table.columns = [guard_cell(str(name)) for name in table.columns]
    return table.to_csv(index=False, lineterminator="\n", float_format=float_format)


def csv_files(scores: Scores) -> Iterator[tuple[str, str]]:
    """Names and contents, one at a time, so that a large study is never all in memory as text."""
    yield "subjects", as_csv(scores.subjects)
    yield "safety", as_csv(scores.safety)
    yield "labels", as_csv(_labels(scores))
    for question in scores.questions:
        table = question.epochs[["session", "subject", "start", "end", "label"]].copy()
        table.insert(2, "synthetic", [scores.sessions[i].synthetic for i in table["session"]])
        table["session"] = [scores.sessions[index].name for index in table["session"]]
        for _, contender, validation in (c for c in scores.cases() if c[0] is question):
            paired = scores.paired(question, contender, validation)
            for column in ("score", "state"):
                table[f"{contender.name}:{validation}:{column}"] = paired[column]
        yield f"epochs-{question.source}-{question.target}", as_csv(table, "%.9g")
    for index, session in enumerate(scores.sessions):
        frames = {name: frame for name, (frame, _) in decisions_of(scores, index).items()}
        yield f"decisions-{file_stem(session)}", as_csv(_side_by_side(session, frames), "%.6g")
        yield f"features-{file_stem(session)}", _features_csv(session)


def _features_csv(session: Collected) -> str:
    """Half a million numbers: formatting them by the row is several times as fast as pandas."""
    table = _side_by_side(session, session.features)
    values = table.drop(columns="synthetic").to_numpy(float)
    form = ",".join(["%.10g", str(session.synthetic), *["%.5g"] * (values.shape[1] - 1)]) + "\n"
    lines = (form % tuple(row.tolist()) for row in values)
    return as_csv(table[:0]) + "".join(lines).replace("nan", "")


def _labels(scores: Scores) -> pd.DataFrame:
    tables = [
        labels.epochs.assign(session=session.name, labels=source, synthetic=session.synthetic)
        for session in scores.sessions
        for source, labels in session.labels.items()
    ]
    columns = ["session", "synthetic", "labels", "start", "end", "label", "scored"]
    return pd.concat(tables)[columns] if tables else pd.DataFrame(columns=columns)


def _side_by_side(session: Collected, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One row per time, with columns named DETECTOR:COLUMN."""
    indexed = [
        table.set_index(table["time"].round(6)).drop(columns="time").add_prefix(f"{name}:")
        for name, table in tables.items()
    ]
    joined = pd.concat(indexed, axis=1, sort=True) if indexed else pd.DataFrame()
    marked = pd.DataFrame({"time": joined.index, "synthetic": session.synthetic})
    return pd.concat([marked, joined.reset_index(drop=True)], axis=1)

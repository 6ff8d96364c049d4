"""How often both TEDDs raise an alarm on the real drives of `drivedb`, where nobody was rated.

python -m benchmarks.drives
"""

import tempfile
from collections.abc import Iterator

import numpy as np
import pandas as pd

from acquisition.streams import Channel, Floats, StreamSpec
from analysis.engine import Analysis
from tests.support import DATA, make_session

VARIANTS = {
    "tedd-2019": ("tedd-2019", {}),
    "tedd-2019, no gate": ("tedd-2019", {"quality": False}),
    "tedd-2011": ("tedd-2011", {}),
}


def belts() -> Iterator[tuple[str, Floats, float]]:
    import wfdb

    for path in sorted((DATA / "drivedb").glob("drive*.csv.gz")):
        table = pd.read_csv(path, usecols=lambda name: name.startswith("RESP"))
        yield path.name.partition(".")[0], table.iloc[:, 0].to_numpy(float), 15.5
    for path in sorted((DATA / "drivedb").glob("*.hea")):
        record = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)
        i = record.sig_name.index("RESP")
        yield path.stem, record.e_p_signal[i], record.fs * record.samps_per_frame[i]


def driving_span_s(name: str) -> tuple[float, float]:
    """From the end of the first rest to the start of the second; everything if neither is known."""
    segments = pd.read_csv(DATA / "drivedb" / "segments.csv", index_col=0)
    if name.capitalize() not in segments.index:
        return 0.0, np.inf
    minutes = segments.loc[name.capitalize()]
    return 60 * minutes["Rest1"], 60 * minutes["Rest1":"City3"].sum()


def minutes_of(name: str, belt: Floats, rate_hz: float, out: str) -> pd.DataFrame:
    """Each variant's states after the first five minutes of the whole record."""
    spec = StreamSpec("belt", rate_hz, (Channel("RESP", "resp"),))
    session = make_session(out, [(spec, np.arange(len(belt)) / rate_hz, belt)], subject=name)
    analysis = Analysis(session)
    states = {
        label: analysis.detect(detector, **params).frame.set_index("time")["state"]
        for label, (detector, params) in VARIANTS.items()
    }
    start_s, end_s = driving_span_s(name)
    return pd.DataFrame(states).loc[max(start_s, 300) + 60 : end_s]


def shares(states: pd.DataFrame) -> dict[str, str]:
    cells = {"minutes": str(len(states))}
    for label, column in states.items():
        decided = column[column != "unknown"]
        alarms = f"{(decided == 'drowsy').mean():.0%}" if len(decided) else "none"
        cells[str(label)] = f"{alarms} of {len(decided)}"
    return cells


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        drives = {name: minutes_of(name, belt, rate_hz, out) for name, belt, rate_hz in belts()}
    drives["all"] = pd.concat(drives.values())
    print("Share of the decided driving minutes that are `drowsy`")
    print(pd.DataFrame({name: shares(states) for name, states in drives.items()}).T.to_string())


if __name__ == "__main__":
    main()

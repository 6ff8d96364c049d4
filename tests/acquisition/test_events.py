import contextlib
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.errors import InputError
from acquisition.events import Event, EventLog, read_events

EVENTS = [
    Event(0.0, "PHASE", "normal", {"task": "drive"}),
    Event(1.5, "NOTE", '=HYPERLINK("x")', {"text": 'a\tb\n"ж" {}'}),
    Event(2.0, "GAP", "-5", duration_s=0.25),
]


def write(path, events):
    with contextlib.closing(EventLog(path)) as log:
        for event in events:
            log.append(event)
    return path


def test_pandas_reads_the_log_and_no_cell_is_a_formula(tmp_path):
    table = pd.read_csv(write(tmp_path / "e.tsv", EVENTS), sep="\t")
    assert list(table.value) == ["normal", '\'=HYPERLINK("x")', "-5"]
    assert [json.loads(text) for text in table.detail] == [event.detail for event in EVENTS]


def test_a_log_cut_at_any_byte_gives_whole_events(tmp_path):
    whole, counts = write(tmp_path / "e.tsv", EVENTS).read_bytes(), set()
    for size in range(len(whole) + 1):
        (tmp_path / "cut.tsv").write_bytes(whole[:size])
        events = read_events(tmp_path / "cut.tsv")
        assert events == EVENTS[: len(events)]
        counts.add(len(events))
    assert counts == {0, 1, 2, 3}


@given(st.text(st.characters(categories=("L", "N", "P", "S"))), st.text())
def test_any_text_comes_back(tmp_path_factory, value, text):
    event = Event(1.0, "NOTE", value, {"text": text})
    assert read_events(write(tmp_path_factory.mktemp("log") / "e.tsv", [event])) == [event]


def test_a_broken_line_is_named(tmp_path):
    path = write(tmp_path / "e.tsv", EVENTS)
    path.write_bytes(path.read_bytes().replace(b"1.500000", b"soon"))
    with pytest.raises(InputError, match="line 3"):
        read_events(path)

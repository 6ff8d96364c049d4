import openpyxl
import pytest

from acquisition.errors import InputError
from acquisition.events import Event
from analysis.ratings import Ratings
from tests.support import make_session


@pytest.fixture
def ratings(tmp_path):
    events = [
        Event(0, "PHASE", "unknown", {"task": "rest"}),
        Event(30, "PHASE", "unknown", {"task": "drive"}),
        Event(100.25, "PASS", "1"),
        Event(100.25, "CRASH", "offroad"),
        Event(140.7, "CRASH", "2"),
        Event(230, "END"),
    ]
    ratings = Ratings(make_session(tmp_path, events=events))
    ratings.folder.mkdir()
    return ratings


def test_minutes_count_from_the_first_drive(ratings):
    assert [(m.number, m.start_s) for m in ratings.minutes()] == [(1, 30), (2, 90), (3, 150)]
    assert [ratings.minute_at(t) for t in (29.9, 30, 89.9, 90)] == [0, 1, 1, 2]


def test_marks_are_saved_changed_and_taken_back(ratings):
    for minute, state in [(2, "drowsy"), (1, "normal"), (3, "normal"), (2, "fatigued"), (3, None)]:
        ratings.save_state("Ана", minute, state)
    ratings.save_belt("b", 1, "bad")
    ratings.save_verdict("b", 1, "reject")
    again = Ratings(ratings.session)
    assert again.states("Ана") == {1: "normal", 2: "fatigued"}
    assert (again.belt("b"), again.verdicts("b")) == ({1: "bad"}, {1: "reject"})
    assert (again.raters(), again.raters("minutes")) == (["b", "Ана"], ["Ана"])


def test_typed_tables_are_read_as_a_spreadsheet_saves_them(ratings):
    text = "Ratings\r\nMinute;State;Remark\r\n1; Not Drowsy ;\r\n2;;\r\n3;DROWSY;yawns\r\n;;\r\n"
    (ratings.folder / "Minutes-a.csv").write_text(text, encoding="utf-16")
    (ratings.folder / "events-a.csv").write_text("onset;verdict\n141,0;Reject\n")
    assert ratings.states("a") == {1: "normal", 3: "drowsy"}
    assert ratings.verdicts("a") == {2: "reject"}


def test_saving_over_a_typed_workbook_keeps_its_marks_and_the_original(ratings):
    book = openpyxl.Workbook()
    for row in [("minute", "state", "remark"), (1, "drowsy", "nods")]:
        book.active.append(row)
    book.save(ratings.folder / "minutes-a.xlsx")
    original = (ratings.folder / "minutes-a.xlsx").read_bytes()
    ratings.save_state("a", 2, "normal")
    assert ratings.states("a") == {1: "drowsy", 2: "normal"}
    assert (ratings.folder / "minutes-a.xlsx.1.bak").read_bytes() == original


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("0,normal", "line 2.*from 1"),
        ("1,normal\n2,sleepy", "line 3.*'sleepy' is no state"),
        ("1,normal\n1,drowsy", "line 3.*earlier row"),
    ],
)
def test_a_faulty_table_is_named_and_never_overwritten(ratings, rows, complaint):
    path = ratings.folder / "minutes-a.csv"
    path.write_text(f"minute,state\n{rows}\n")
    with pytest.raises(InputError, match=complaint):
        ratings.save_state("a", 3, "normal")
    assert path.read_text() == f"minute,state\n{rows}\n"


@pytest.mark.parametrize("rater", ["", "../a", "a/b", "a."])
def test_a_rater_cannot_name_a_path(ratings, rater):
    with pytest.raises(InputError, match="file name"):
        ratings.save_state(rater, 1, "normal")

import gzip
from datetime import UTC, datetime, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.typed import InputError, parse_duration, read_table, read_text
from tests.acquisition.savings import SAVINGS, delimited, save, workbook

ROWS = [
    ["onset", "event", "value"],
    ["0.5", "PHASE", "normal"],
    ["61.125", "NOTE", 'café, "très" tôt; µ'],
    ["1200.25", "CRASH", "offroad"],
]
START = datetime(2024, 3, 9, 23, 50)


@pytest.fixture
def table(tmp_path):
    def read(content, required=("onset",), **options):
        return read_table(
            save(tmp_path / "t.csv", content), required, ("event", "value"), **options
        )

    return read


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_table_reads_the_same_however_it_was_saved(table, saving):
    found = table(SAVINGS[saving](ROWS))
    assert found.times_s("onset").tolist() == [0.5, 61.125, 1200.25]
    assert found.text("value") == [row[2] for row in ROWS[1:]]


def test_columns_are_found_in_any_case_order_and_by_other_names(table):
    found = table("Extra;VALUE ; Time [ms]\nx;a;350\n", aliases={"onset": ["time"]})
    assert (found.columns, found.others) == (["onset", "value"], ["Extra"])
    assert found.times_s("onset").tolist() == [0.35]
    assert found.text("event") == [""]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Водитель зевает", "cp1251"),
        ("мкВ", "cp1251"),
        ("müde à Noël", "cp1252"),
        ("1ère très søvnig così", "cp1252"),
        ("居眠りサイン", "cp932"),
    ],
)
def test_code_pages_are_told_apart(table, text, encoding):
    assert table(f"onset,value\n1,{text}\n".encode(encoding)).text("value") == [text]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("困倦时间", "gbk"),
        ("졸음 운전", "cp949"),
        ("zasnął", "cp1250"),
        ("řidič", "cp1250"),
        ("bdělý", "cp1250"),
        ("ışık", "cp1254"),
    ],
)
def test_a_code_page_that_cannot_be_told_spoils_only_the_cells_that_are_used(table, text, encoding):
    found = table(f"onset,value\n1,{text}\n".encode(encoding))
    assert found.times_s("onset").tolist() == [1]
    with pytest.raises(InputError, match=r"line 2 \(value\).*code page.*UTF-8"):
        found.text("value")


def test_a_code_page_that_first_shows_far_into_a_file(tmp_path):
    path = save(tmp_path / "t.txt", ("0\n" * 200_000 + "Водитель спит\n1").encode("cp1251"))
    assert read_text(path).splitlines()[-2] == "Водитель спит"


def test_one_stray_byte_does_not_spoil_utf8(tmp_path):
    path = save(tmp_path / "t.txt", "Noël ".encode() + "café".encode("cp1252"))
    assert read_text(path, 100) == "Noël café"


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1,200.5", "1,300"], "\t", [1200.5, 1300]),
        (["1.200,5", "1.300"], ";", [1200.5, 1300]),
        (["1\xa0200,5", "1'300"], ";", [1200.5, 1300]),
        (["1,125", "2,250"], ";", [1.125, 2.25]),
        (["1.125", "2"], ",", [1.125, 2]),
        (["１２.５", "−1e2"], ",", [12.5, -100]),
    ],
)
def test_numbers_as_people_write_them(table, cells, delimiter, expected):
    rows = [["onset", "event"], *([cell, "x"] for cell in cells)]
    assert table(delimited(rows, delimiter)).numbers("onset").tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("onset\tevent\n1,200\tx\n", r"line 2 \(onset\): '1,200' may be 1200 or 1.200"),
        ("onset;event\n600;x\n1.200;x\n", r"line 3 \(onset\): '1.200' may be"),
        ("onset,event\n1,5,x\n", "line 2: 3 cells under 2 headings"),
        ("onset,event\n\n,x\n", r"line 3 \(onset\): it is empty"),
        ("onset,event\nnan,x\n", "line 2 .*not a time"),
        ("onset,event\n1e999,x\n", "too large"),
        ("onset,event\n#REF!,x\n", "line 2 .*not a time"),
        ('onset,event\n1,"x\n2,y\n', "line 2: a quotation mark"),
        ("onset (km),event\n1,x\n", "not a unit of time"),
        ("onset,Onset\n1,2\n", "2 columns are called onset"),
        ("onsett,event\n1,x\n", "no column onset.*'onsett'"),
        ("onset,event\n14:30:00,x\n", "times of day, and there is no start"),
        ("", "is empty"),
        (bytes(range(1, 32)) * 9, "not a text file"),
        (gzip.compress(b"onset\n1\n" * 999)[:-20], "cut gzip"),
        (b"PK\3\4 nothing", "not a readable .xlsx"),
        (workbook(ROWS, ROWS), "sheets Sheet, Sheet1"),
    ],
    ids=lambda value: None if isinstance(value, str) else "bytes",
)
def test_what_could_be_misread_is_refused_with_its_place(table, content, message):
    with pytest.raises(InputError, match=message):
        table(content).times_s("onset")


@pytest.mark.parametrize(
    "cells",
    [
        ["90", "1200"],
        ["01:30", "20:00"],
        ["1min 30s", "20 min"],
        ["23:51:30", "00:10:00"],
        ["11:51:30 PM", "12:10 am"],
        ["2024-03-09T23:51:30", "2024-03-10 00:10"],
        ["09/03/2024 23:51:30", "10/03/2024 00:10:00"],
        ["3/9/2024 23:51:30", "3/10/2024 0:10"],
        ["9 Mar 2024 23:51:30", "10.03.2024 00:10"],
    ],
)
def test_times_as_seconds_minutes_or_clock(table, cells):
    found = table("onset,event\n" + "".join(f"{cell},x\n" for cell in cells))
    assert found.times_s("onset", START, 3600).tolist() == [90, 1200]


def test_hours_minutes_and_seconds_count_from_the_start_where_no_clock_fits(table):
    assert table("onset\n0:01:30\n").times_s("onset", START.replace(hour=9), 3600) == [90]


def test_unix_time_and_a_workbooks_clock_cells(table):
    start = START.replace(tzinfo=UTC)
    assert table(f"onset\n{start.timestamp() * 1000 + 1500:.0f}\n").times_s("onset", start) == [1.5]
    assert table(workbook([["onset"], [time(23, 51, 30)]])).times_s("onset", START, 600) == [90]


def test_a_time_that_fits_both_as_clock_and_as_elapsed_needs_its_heading(table):
    start = datetime(2024, 3, 9, 3, 0)
    with pytest.raises(InputError, match=r"onset \(elapsed\).*onset \(clock\)"):
        table("onset\n03:10\n").times_s("onset", start, 3600)
    assert table("onset (clock)\n03:10\n").times_s("onset", start, 3600) == [600]
    assert table("onset (elapsed)\n03:10\n").times_s("onset", start, 3600) == [190]


def test_size_is_limited_also_inside_gzip(table):
    with pytest.raises(InputError, match="larger than"):
        table(gzip.compress(b"onset\n" + b"1\n" * 10_000), max_bytes=1000)


@given(st.integers(0, 99), st.integers(0, 59), st.integers(0, 59))
def test_durations_agree_in_every_form(hours, minutes, seconds):
    forms = [f"{hours}:{minutes:02}:{seconds:02}", f"{hours}h{minutes}min {seconds} S"]
    assert {parse_duration(form) for form in forms} == {3600 * hours + 60 * minutes + seconds}

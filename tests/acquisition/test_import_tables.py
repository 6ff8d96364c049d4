"""Tables of samples: however they were saved, and whatever their stamps are like."""

import gzip
import itertools

import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.importers import open_recording
from acquisition.streams import join
from tests.acquisition.savings import SAVINGS, delimited, save, workbook

VALUES = [[round(np.sin(i) * 2, 3), float(i * 100)] for i in range(12)]
ROWS = [
    ["time", "ECG (µV)", "Débit"],
    *([f"{i / 250:g}", *map(str, v)] for i, v in enumerate(VALUES)),
]
RANDOM = np.random.default_rng(5)


@pytest.fixture
def opened(tmp_path):
    def read(content, **options):
        recording = open_recording(save(tmp_path / "signals.txt", content), **options)
        return recording, join(recording.specs[0], list(recording.chunks(recording.specs[0].name)))

    return read


def stamped(stamps, heading="time_s"):
    return f"{heading},belt\n" + "".join(f"{stamp},{i % 7}\n" for i, stamp in enumerate(stamps))


@pytest.mark.parametrize("saving", SAVINGS)
def test_a_table_imports_the_same_however_it_was_saved(opened, saving):
    recording, samples = opened(SAVINGS[saving](ROWS))
    (spec,) = recording.specs
    assert spec.rate_hz == 250
    assert [(c.name, c.kind, c.unit) for c in spec.channels] == [
        ("ECG (µV)", "ecg", "µV"),
        ("Débit", "other", ""),
    ]
    assert samples.values.tolist() == VALUES
    assert samples.times.tolist() == [i / 250 for i in range(12)]


@pytest.mark.parametrize(
    ("rate_hz", "heading", "write"),
    [
        (15.5, "time", lambda t: f"{t:.3f}"),
        (125, "Time [s]", lambda t: f"{t + 90:.5g}"),
        (512, "time_ms", lambda t: f"{t * 1000:.0f}"),
        (800, "time (ms)", lambda t: f"{t * 1000:.0f}"),
        (256, "t", lambda t: f"{t:.2f}"),
        (120, "Recording timestamp", lambda t: f"{t * 1e6 + 378926520:.0f}"),
        (250, "timestamp", lambda t: f"{t + 1.7e9:.3f}"),
        (250, "unix time", lambda t: f"{t * 1000 + 1.7e12:.0f}"),
        (100, "Time", lambda t: f"{(t + 3590) // 60 % 60:02.0f}:{(t + 3590) % 60:06.3f}"),
        (
            100,
            "Time",
            lambda t: (pd.Timestamp("2024-01-12 23:59:50") + pd.Timedelta(t, "s")).strftime(
                "%H:%M:%S.%f"
            ),
        ),
        (
            100,
            "Date",
            lambda t: (pd.Timestamp("2024-01-12 23:59:50") + pd.Timedelta(t, "s")).strftime(
                "%d/%m/%Y %H:%M:%S.%f"
            ),
        ),
        (1 / 30, "time (min)", lambda t: f"{t / 60:g}"),
    ],
)
def test_rounded_stamps_give_the_true_rate_and_keep_a_gap(opened, rate_hz, heading, write):
    times = np.delete(np.arange(3000), np.s_[2000:2100]) / rate_hz
    recording, samples = opened(stamped(map(write, times.tolist()), heading))
    assert recording.specs[0].rate_hz == pytest.approx(rate_hz, rel=1e-12)
    assert samples.times == pytest.approx(times, abs=1e-9)


def test_single_lost_samples_stay_gaps(opened):
    times = np.flatnonzero(np.append(1, RANDOM.random(5000)) > 0.05) / 100
    recording, samples = opened(stamped(f"{t:.2f}" for t in times))
    assert recording.specs[0].rate_hz == 100
    assert samples.times == pytest.approx(times, abs=1e-9)


@pytest.mark.parametrize(
    "arrival",
    [
        lambda t: np.maximum.accumulate(t + RANDOM.exponential(0.004, len(t))),
        lambda t: np.ceil(t * 10 + 1e-9) / 10 + RANDOM.uniform(0, 1e-4, len(t)),
        np.floor,
    ],
    ids=["jitter", "bursts", "whole seconds"],
)
def test_stamps_of_arrival_are_evened_out_and_make_no_false_gap(opened, arrival):
    times = np.delete(np.arange(12_000), np.s_[5000:5600]) / 200
    recording, samples = opened(stamped(f"{t:.6f}" for t in arrival(times)))
    assert recording.specs[0].rate_hz == pytest.approx(200, rel=2e-3)
    assert np.flatnonzero(np.abs(np.diff(samples.times) - 0.005) > 1e-4).tolist() == [4999]
    assert samples.times == pytest.approx(times, abs=0.05)


def test_beat_times_stay_irregular(opened):
    times = np.round(np.cumsum(np.append(0, RANDOM.uniform(0.7, 1.0, 300))), 3)
    recording, samples = opened(stamped(times))
    assert recording.specs[0].rate_hz == 0
    assert samples.times.tolist() == times.tolist()


def test_a_counter_is_no_signal_and_shows_lost_samples(opened):
    kept = np.delete(np.arange(1000), [255, 256, 600])
    recording, samples = opened(stamped(kept % 256, "Sample #"), rate=50)
    assert [channel.name for channel in recording.specs[0].channels] == ["belt"]
    assert samples.times == pytest.approx(kept / 50)


def test_a_slower_column_keeps_its_own_rate_and_words_become_markers(opened):
    rows = [
        [i / 100, i, "" if i % 4 else i, {7: "CRASH 1", 8: "CRASH 1", 20: "yawn"}.get(i, "")]
        for i in range(50)
    ]
    recording, _ = opened(delimited([["time", "ecg", "resp", "Event"], *rows]))
    assert [(spec.rate_hz, spec.channels[0].kind) for spec in recording.specs] == [
        (100, "ecg"),
        (25, "resp"),
    ]
    assert next(recording.chunks("25Hz")).values[:, 0].tolist() == list(range(0, 50, 4))
    events = [(e.onset_s, e.name, e.value) for e in recording.events]
    assert events == [(0.07, "CRASH", "1"), (0.2, "MARKER", "yawn")]


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("0.5\n0.7\nNaN\n0.2\n", {"rate": 10}, [[0.5], [0.7], [np.nan], [0.2]]),
        ("belt\n0,5\n1\n-0,25\n", {"rate": 10}, [[0.5], [1], [-0.25]]),
        ("5,1\n3,9\n4,2\n", {"rate": 10, "decimal": "comma"}, [[5.1], [3.9], [4.2]]),
        ("5,1\n3,9\n4,2\n", {"rate": 10, "decimal": "point"}, [[5, 1], [3, 9], [4, 2]]),
        ("# time  a  b\n0.0   1  2\n0.1  -3  4\n", {}, [[1, 2], [-3, 4]]),
        ("timestamp [ms] ecg [uV]\n0 5\n100 7\n", {}, [[5], [7]]),
        ("date,clock,a\n45322,03:00:00.0,5\n45322,03:00:00.1,7\n", {}, [[5], [7]]),
        ("".join(f"{i}\t{i % 2}\t17000000{10 + i / 10}\n" for i in range(6)), {}, [[0], [1]] * 3),
        ("time,1,2\n0,5,6\n0.1,7,8\n", {}, [[5, 6], [7, 8]]),
        (",0\n0,5\n1,7\n2,1\n", {"rate": 10}, [[5], [7], [1]]),
        ("0,1,2\n5.0,6.0,7.0\n4.0,3.0,2.0\n", {"rate": 10}, [[5, 6, 7], [4, 3, 2]]),
        (",a\n" + "".join(f"{i / 10},{i % 2}\n" for i in range(6)), {}, [[0], [1]] * 3),
        (",a\n" + "".join(f"{i * 4},{i % 2}\n" for i in range(6)), {"rate": 10}, [[0], [1]] * 3),
        ('"time" "a"\n"1" 0 5\n"2" 0.1 7\n"3" 0.2 1\n', {}, [[5], [7], [1]]),
        ('a\n""\n5\n""\n7\n', {"rate": 10}, [[np.nan], [5], [np.nan], [7]]),
        ("NaN\n5\n7\n", {"rate": 10}, [[np.nan], [5], [7]]),
        ("T,a\n36,5\n35,7\n37,1\n", {"rate": 10}, [[36, 5], [35, 7], [37, 1]]),
        ("times,a\n0 days 00:00:00,5\n0 days 00:00:00.100000,7\n", {}, [[5], [7]]),
        ("Time,a\n0 sec,5\n0.1 sec,7\n", {}, [[5], [7]]),
        ("Phone timestamp;HR;HRV\n10:00:00.0;70\n10:00:00.1;71;9\n", {}, [[70, np.nan], [71, 9]]),
        (",belt\n0,5\n1,7\n2,1\n", {"rate": 10}, [[5], [7], [1]]),
        (
            "time,a,b\n0,,1\n0.1,n/a,2\n0.2,3,inf\n0.3,4",
            {},
            [[np.nan, 1], [np.nan, 2], [3, np.nan]],
        ),
        ("time,a\n0,5\n100,6\n200,7\n", {"time_unit": "ms"}, [[5], [6], [7]]),
        ("time,a\n0,5\n100,6\n200,7\n", {"rate": 10}, [[5], [6], [7]]),
        ("time,a\n9,5\n1,6\n5,7\n", {"rate": 10, "time_column": "none"}, [[5], [6], [7]]),
        (
            "时间,心电\n0,5\n0.1,6\n".encode("gbk"),
            {"encoding": "gbk", "time_column": "时间"},
            [[5], [6]],
        ),
        (
            workbook([["t", "a"], [0, 1], [1, 2]], [["t", "b"], [0, 3], [0.1, 4]]),
            {"sheet": "sheet1"},
            [[3], [4]],
        ),
    ],
    ids=itertools.count(),
)
def test_awkward_tables(opened, content, options, expected):
    recording, samples = opened(content, **options)
    assert recording.specs[0].rate_hz == 10
    np.testing.assert_array_equal(samples.values, expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("belt\n1\n2\n", {}, "no time column.*--rate"),
        ("time,a\n0,5\n4,6\n8,7\n", {}, "0.25 Hz in s or 250 Hz in ms.*--time-unit"),
        ("time,a\n0,5\n0.1,6\n", {"rate": 100}, "--rate is 100 Hz.*gives 10 Hz"),
        ("time,a\n0,5\n0.1,6\n0.2,6\n\n0,7\n", {}, r"line 6 \(time\): the time runs backwards"),
        ("time,a\n0,5\n,6\n0.2,6\n", {}, "line 3.*time is missing"),
        ("time,a\n0,oops\n0.1,6\n0.2,7\n", {}, r"line 2 \(a\): 'oops' is not a number"),
        ("a\n1\n2\nERR\n3\n4\n", {"rate": 1}, "line 4.*'ERR' is not a number"),
        ("time,a,b\n0,1,2\n0.1,1\n0.2,1,2\n", {}, "line 3: 2 cells"),
        ("time,a\n0,0,5\n0,1,6,5\n0,2,7,5\n", {}, "line 2: 3 cells"),
        ("a\tb\n1,200\t3\n1,300\t4\n", {"rate": 1}, "line 2.*--decimal"),
        ("5,1\n3,9\n", {"rate": 1}, "one number or two.*--decimal"),
        ("时间,心电\n0,5\n".encode("gbk"), {"rate": 1}, "--encoding"),
        ("t,a,note\n0,5,困倦时间\n0.1,6,\n".encode("gbk"), {}, "line 2: a marker.*--encoding"),
        ("t chest belt\n0 5\n0.1 6\n", {}, "2 cells under 3 words"),
        (workbook(ROWS, ROWS), {}, "--sheet"),
        ("time,a\n", {}, "no rows of numbers"),
        ("a\n1\n", {"rate": float("nan")}, "--rate nan"),
        ("1.5," * 60 + "\n", {"rate": 1}, "a row per sample"),
        ("t,of,v\n" + "".join(f"{i / 10},a,1\n{i / 10},b,2\n" for i in range(9)), {}, "take turns"),
        ("1.5," * 600 + "\n", {"rate": 1}, "1 to 512"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 9, {}, "no format that can be imported"),
    ],
    ids=itertools.count(),
)
def test_what_could_be_misread_is_refused_with_its_remedy(opened, content, options, message):
    with pytest.raises(InputError, match=message):
        opened(content, **options)


def test_a_long_table_is_read_whole_across_batches(opened):
    lines = [f"{i / 1000:.3f};{i % 977},5\n".replace(".", ",") for i in range(150_000)]
    lines[100_000] = "100,000;\n"
    _, samples = opened(gzip.compress("".join(["t;a\n", *lines]).encode(), 1))
    expected = np.where(np.arange(150_000) == 100_000, np.nan, np.arange(150_000) % 977 + 0.5)
    np.testing.assert_array_equal(samples.values[:, 0], expected)
    np.testing.assert_array_equal(samples.times, np.arange(150_000) / 1000)


@pytest.mark.parametrize(
    ("name", "rate_hz", "column", "kind", "options"),
    [
        ("drivedb/drive01.csv.gz", 15.5, "RESP(mV)", "resp", {}),
        ("bidmc/bidmc_01_Signals.csv.gz", 125, "II", "ecg", {"skipinitialspace": True}),
        (
            "eye-openness/P1-long-blinks.tsv.gz",
            120,
            "Eye openness left",
            "eye",
            {"sep": "\t", "decimal": ","},
        ),
        (
            "eye-openness/P1-partial-blinks.tsv.gz",
            120,
            "Eye openness left",
            "eye",
            {"sep": "\t", "decimal": ","},
        ),
    ],
)
def test_public_tables_at_their_true_rates(data, name, rate_hz, column, kind, options):
    recording = open_recording(data / name)
    (spec,) = recording.specs
    samples = join(spec, list(recording.chunks()))
    assert (spec.rate_hz, spec.channels[spec.column(column)].kind) == (rate_hz, kind)
    np.testing.assert_allclose(np.diff(samples.times), 1 / rate_hz, rtol=0.02)
    expected = pd.read_csv(data / name, **options)[column]
    np.testing.assert_allclose(samples.values[:, spec.column(column)], expected, rtol=1e-14)

"""Each recorder's format, against its usual library and with the faults that real files have."""

import csv
import gzip
import json
import struct
from datetime import datetime

import edfio
import numpy as np
import pytest
import pyxdf
import wfdb

from acquisition.errors import InputError
from acquisition.importers import import_recording, open_recording
from acquisition.streams import join
from tests.acquisition.savings import save, workbook
from tests.support import DATA

EXPECTED = DATA / "formats" / "expected.tsv"
ROWS = (
    list(csv.DictReader(EXPECTED.read_text("utf-8").splitlines(), delimiter="\t"))
    if EXPECTED.exists()
    else []
)
WAVE = np.round(np.sin(np.arange(400) / 5) * 100)


def samples(recording, stream=0):
    spec = recording.specs[stream]
    return join(spec, list(recording.chunks(spec.name)))


def patched(content, at, text):
    return content[:at] + text + content[at + len(text) :]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_other_softwares_files(data, tmp_path, row):
    session = import_recording(data / "formats" / row["file"], tmp_path, warn=print)
    signal = session.signal(row["channel"] or next(iter(session.streams.values())).channels[0].name)
    assert (signal.rate, len(signal.times)) == (float(row["rate"]), int(row["samples"]))
    assert signal.units[0] == row["unit"] or not row["unit"]
    assert signal.values[:, 0].std() == pytest.approx(float(row["std"]), rel=1e-5)
    assert session.span_s[0] == 0 and (np.diff(signal.times) > 0).all()
    if row["events"]:
        assert sum(event.name != "GAP" for event in session.log) == int(row["events"])


def test_wfdb_equals_wfdb_at_each_rate(data):
    record = wfdb.rdrecord(str(data / "drivedb" / "drive17a"), smooth_frames=False)
    recording = open_recording(data / "drivedb" / "drive17a.dat")
    assert [spec.rate_hz for spec in recording.specs] == [480, 15, 30]
    for index, spec in enumerate(recording.specs):
        for channel, values in zip(spec.channels, samples(recording, index).values.T, strict=True):
            np.testing.assert_array_equal(
                values, record.e_p_signal[record.sig_name.index(channel.name)]
            )


def test_edf_equals_edfio(data):
    path = data / "eegmat" / "Subject00_2.edf"
    recording = open_recording(path)
    expected = np.column_stack([signal.data for signal in edfio.read_edf(path).signals])
    np.testing.assert_array_equal(samples(recording).values, expected)
    assert [channel.kind for channel in recording.specs[0].channels] == ["eeg"] * 20 + ["ecg"]


def test_xdf_follows_a_clock_reset_as_pyxdf_does(data):
    path = data / "formats" / "xdf" / "clock_resets.xdf"
    markers, eeg = (s["time_stamps"] for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0])
    recording = open_recording(path)
    onsets = [event.onset_s + recording.origin_s for event in recording.events]
    np.testing.assert_allclose(onsets, markers, rtol=0, atol=0.001)
    assert np.abs(samples(recording).times + recording.origin_s - eeg).max() < 0.25


def test_acqknowledge_markers_before_the_files_zero(data):
    """The deep breaths show in the belt at about 6.5, 17 and 37 s."""
    events = open_recording(data / "formats" / "acq" / "physio-5.0.1-c.acq").events
    assert [round(e.onset_s) for e in events if e.value.startswith("Deep")] == [6, 17, 37]


def test_an_appended_acqknowledge_segment_is_placed_by_its_date(data, tmp_path):
    """A marker that was made 823.404 s after the start is turned into a segment's."""
    path = data / "formats" / "acq" / "physio-5.0.1-c.acq"
    appended = save(tmp_path / "x.acq", path.read_bytes().replace(b"rein", b"apnd", 1))
    recording = open_recording(appended)
    assert recording.events[1].onset_s == pytest.approx(823.404)
    for index, spec in enumerate(recording.specs):
        times = samples(recording, index).times
        (leap,) = np.flatnonzero(np.diff(times) > 1)
        assert times[leap + 1] == pytest.approx(823.404, abs=1 / spec.rate_hz)


def test_acqknowledge_with_a_spoilt_length_is_refused(data, tmp_path):
    content = (data / "formats" / "acq" / "nojournal-3.8.1.acq").read_bytes()
    spoilt = content.replace(struct.pack("<i", 61893), struct.pack("<i", 197), 1)
    with pytest.raises(InputError, match="lengths that are far apart"):
        open_recording(save(tmp_path / "x.acq", spoilt))


@pytest.fixture(scope="module")
def edf():
    signals = [edfio.EdfSignal(WAVE, 100, label="A1", transducer_type="ECG electrode")]
    annotations = [edfio.EdfAnnotation(1.5, 2, "mXde"), edfio.EdfAnnotation(3, None, "CRASH 2")]
    return edfio.Edf(signals, annotations=annotations).to_bytes()


@pytest.mark.parametrize(
    ("change", "count"),
    [
        (lambda b: b, 400),
        (lambda b: patched(b, 236, b"-1      "), 400),
        (lambda b: patched(b, 168, b"xx.xx.xx10:11:12"), 400),
        (lambda b: patched(b, 244, b"1,000\0\0\0"), 400),
        (lambda b: b + b"half a record", 400),
        (lambda b: b[:-5], 300),
        (gzip.compress, 400),
    ],
    ids=["sound", "still recording", "bad date", "decimal comma", "tail", "cut", "gzip"],
)
def test_edf_as_recorders_leave_it(edf, tmp_path, change, count):
    recording = open_recording(
        save(tmp_path / "night.rec", change(edf.replace(b"mXde", b"m\xfcde")))
    )
    np.testing.assert_allclose(samples(recording).values[:, 0], WAVE[:count], atol=0.01)
    assert recording.specs[0].channels[0].kind == "ecg"
    events = [(e.onset_s, e.duration_s, e.name, e.value) for e in recording.events]
    assert events == [(1.5, 2, "MARKER", "müde"), (3, 0, "CRASH", "2")][: 1 + (count == 400)]
    assert bool(recording.notes) == (count < 400)


def test_bdf_has_24_bits_and_triggers(tmp_path):
    status = np.zeros(400, np.int32) + (1 << 20)
    status[150:160] += 7
    signals = [
        edfio.BdfSignal(WAVE - 0.123, 100, label="Cz"),
        edfio.BdfSignal.from_digital(status, 100, label="Status"),
    ]
    edfio.Bdf(signals).write(tmp_path / "x.bdf")
    recording = open_recording(tmp_path / "x.bdf")
    np.testing.assert_array_equal(samples(recording).values[:, 0], signals[0].data)
    assert [(event.onset_s, event.value) for event in recording.events] == [(1.5, "7")]


def xdf_chunk(tag, content):
    return struct.pack("<BIH", 4, len(content) + 2, tag) + content


def xdf(channels=1, count=100):
    """No footer, and only the first sample of each chunk stamped."""
    header = (
        f"<info><name>amp</name><type>EEG</type><channel_count>{channels}</channel_count>"
        "<nominal_srate>100</nominal_srate><channel_format>int16</channel_format></info>"
    )
    content = b"XDF:" + xdf_chunk(2, b"\1\0\0\0" + header.encode())
    for first, stamp in ((0, 50.0), (100, 51.0), (200, 52.2)):
        rest = b"".join(struct.pack("<Bh", 0, int(v)) for v in WAVE[first + 1 : first + 100])
        content += xdf_chunk(
            3, struct.pack("<IBQBdh", 1, 8, count, 8, stamp, int(WAVE[first])) + rest
        )
    return content


@pytest.mark.parametrize(("cut", "count"), [(None, 300), (-9, 200)])
def test_xdf_after_a_crash_keeps_whole_chunks_and_short_gaps(tmp_path, cut, count):
    found = samples(open_recording(save(tmp_path / "x.xdfz", gzip.compress(xdf()[:cut]))))
    assert found.values[:, 0].tolist() == WAVE[:count].tolist()
    np.testing.assert_allclose(found.times, np.r_[0:200, 220:320][:count] / 100, atol=1e-9)


VHDR = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile=old name.eeg
MarkerFile=$b.vmrk
DataFormat={}
DataOrientation={}
NumberOfChannels=2
SamplingInterval=10000
[Binary Infos]
BinaryFormat=INT_16
UseBigEndianOrder=YES
[ASCII Infos]
DecimalSymbol=,
SkipColumns=1
[Channel Infos]
Ch1=Cz,,0.5
Ch2=Gürtel\\1 Thorax,,2,mV
"""
VMRK = """[Marker Infos]
Mk1=New Segment,,1,1,0,20240102030000000000
Mk2=New Segment,,101,1,0,20240102030011000000
Mk3=Comment,left, then right,151,20,0
"""


@pytest.mark.parametrize(
    ("layout", "content"),
    [
        (("BINARY", "MULTIPLEXED"), np.column_stack([WAVE, -WAVE]).astype(">i2").tobytes() + b"\0"),
        (("BINARY", "VECTORIZED"), np.append(WAVE, -WAVE).astype(">i2").tobytes()),
        (
            ("ASCII", "VECTORIZED"),
            "\n".join("Ch " + " ".join(f"{v:.0f},0" for v in w) for w in (WAVE, -WAVE)),
        ),
    ],
    ids=["multiplexed", "vectorized", "text"],
)
def test_brainvision_renamed_and_paused(tmp_path, layout, content):
    save(tmp_path / "x.vhdr", VHDR.format(*layout).encode("cp1252"))
    save(tmp_path / "x.vmrk", VMRK)
    recording = open_recording(save(tmp_path / "x.eeg", content))
    found = samples(recording)
    np.testing.assert_array_equal(found.values, np.column_stack([WAVE / 2, -WAVE * 2]))
    np.testing.assert_allclose(found.times, np.r_[0:100, 1100:1400] / 100)
    assert recording.specs[0].channels[1].name == "Gürtel, Thorax"
    assert [(e.onset_s, e.duration_s) for e in recording.events] == [(0, 0), (11, 0), (11.5, 0.2)]
    assert recording.start == datetime(2024, 1, 2, 3)


def test_wfdb_in_segments_with_a_gap_and_cut_short(tmp_path):
    for name, length in (("a", " 400"), ("b", " 400"), ("c", "")):
        save(tmp_path / f"{name}.hea", f"{name} 1 100{length}\n{name}.dat 16 10/mV 16 0 0 0 0 II\n")
        save(tmp_path / f"{name}.dat", WAVE[: 300 if name == "b" else 400].astype("<i2").tobytes())
    recording = open_recording(
        save(tmp_path / "all.hea", "all/4 1 100 1400\na 400\n~ 200\nb 400\nc 400\n")
    )
    found = samples(recording)
    np.testing.assert_array_equal(found.values[:, 0], np.r_[WAVE, WAVE[:300], WAVE] / 10)
    np.testing.assert_allclose(found.times, np.r_[0:400, 600:900, 1000:1400] / 100)
    assert "cut short" in recording.notes[0]


def test_wfdb_keeps_a_signal_whole_across_layouts_and_keeps_its_micro_sign(tmp_path):
    line = "x.dat 16 10/µV 16 0 0 0 0 {}\n".format
    save(tmp_path / "x.dat", WAVE.astype("<i2").tobytes())
    save(tmp_path / "a.hea", "a 1 100 400\n" + line("Fz"))
    save(tmp_path / "b.hea", "b 2 100 200\n" + line("Gürtel") + line("Fz"))
    recording = open_recording(save(tmp_path / "all.hea", "all/2 2 100 600\na 400\nb 200\n"))
    channels = [(c.name, c.kind, c.unit) for c in recording.specs[0].channels]
    assert channels == [("Fz", "eeg", "µV"), ("Gürtel", "other", "µV")]
    expected = np.c_[np.r_[WAVE, WAVE[1::2]], np.r_[WAVE * np.nan, WAVE[::2]]] / 10
    np.testing.assert_array_equal(samples(recording).values, expected)


def test_labchart_with_an_empty_last_channel_and_a_cut_last_row(tmp_path):
    text = labchart_block(1).replace("NaN", "")
    assert samples(open_recording(save(tmp_path / "x.txt", text))).values[1, 0] == WAVE[1] / 8
    text = labchart_block(1).replace("NaN", "1.25")[:-2]
    assert (
        samples(open_recording(save(tmp_path / "x.txt", text))).values[:, 1].tolist() == [1.25] * 39
    )


def labchart_block(day, time_of=lambda i: f"{i / 200:g}\t"):
    header = (
        f"Interval=\t0.005 s\nExcelDateTime=\t{day}\t01/02/24 03:00:00\nTimeFormat=\tStartOfBlock\n"
        "ChannelTitle=\tECG\tGürtel\nRange=\t2.000 mV\t10.000 V\n"
    )
    tails = {20: "\t#* eyes shut \t#1 CRASH "}
    return header + "".join(
        f"{time_of(i)}{WAVE[i] / 8}\tNaN{tails.get(i, '')}\n" for i in range(40)
    )


@pytest.mark.parametrize(
    "time_of",
    [
        lambda i: f"{i / 200:g}\t",
        lambda i: "",
        lambda i: f"{i * 5}\t",
        lambda i: f"2/1/24\t03:00:{i / 200:06.3f}\t",
    ],
    ids=["seconds", "no times", "milliseconds", "date and clock"],
)
@pytest.mark.parametrize("mark", ".,")
def test_labchart_blocks_comments_and_decimal_commas(tmp_path, time_of, mark):
    text = labchart_block(45323.125, time_of) + "\n" + labchart_block(45323.126, time_of)
    recording = open_recording(save(tmp_path / "x.txt", text.replace(".", mark).encode("cp1252")))
    found = samples(recording)
    assert [(c.name, c.unit) for c in recording.specs[0].channels] == [
        ("ECG", "mV"),
        ("Gürtel", "V"),
    ]
    assert found.values[:, 0].tolist() == (WAVE[:40] / 8).tolist() * 2
    np.testing.assert_allclose(found.times, np.r_[0:40, 17280:17320] / 200, atol=1e-5)
    events = [(round(e.onset_s, 3), e.name, e.value) for e in recording.events]
    assert events[2:] == [(86.5, "MARKER", "eyes shut"), (86.5, "CRASH", "")]


@pytest.mark.parametrize(("count", "step", "mark"), [(8, 1, "."), (16, 2, "."), (4, 1, ",")])
def test_openbci_boards_with_lost_packets(tmp_path, count, step, mark):
    kept = np.r_[0:300, 303:400, 1400:1500]
    rows = [
        f"{i * step % 256}, {f'{i}{mark}25, ' * (count + 3)}12:00:53.329, "
        f"{1557936053329 + i // 5 * 20}"
        for i in kept
    ]
    text = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n" + "\n".join([*rows, rows[0][:-3]])
    recording = open_recording(save(tmp_path / "x.csv", text))
    found = samples(recording)
    assert len(recording.specs[0].columns("eeg")) == count == found.values.shape[1] - 3
    assert found.values[:, 0].tolist() == (kept + 0.25).tolist()
    np.testing.assert_allclose(found.times[:397], kept[:397] / 250)
    np.testing.assert_allclose(found.times, kept / 250, atol=0.02)


def test_opensignals_with_two_devices_and_lost_frames(tmp_path):
    device = {
        "sampling rate": 100,
        "column": ["nSeq", "I1", "A1"],
        "date": "2020-1-2",
        "time": "3:4:5.6",
    }
    header = {
        "b": device | {"position": 1, "sensor": ["RESPBIT"]},
        "a": device | {"position": 0, "sensor": ["ECGBIT"]},
    }
    kept = np.r_[0:30, 34:90]
    rows = "".join(f"{i % 16}\t0\t{i}\t{i % 16}\t1\t{2 * i}\t\n" for i in kept)
    text = (
        f"# OpenSignals Text File Format. Version 1\n# {json.dumps(header)}\n# EndOfHeader\n{rows}"
    )
    recording = open_recording(save(tmp_path / "x.txt", text))
    assert [(c.name, c.kind) for c in recording.specs[0].channels][1::2] == [
        ("A1", "ecg"),
        ("A1 2", "resp"),
    ]
    assert samples(recording).values[:, 3].tolist() == (2 * kept).tolist()
    np.testing.assert_allclose(samples(recording).times, kept / 100)
    assert recording.start == datetime(2020, 1, 2, 3, 4, 5, 600_000)


def test_absurd_sizes_are_refused_and_leave_nothing(edf, tmp_path):
    save(tmp_path / "x.dat", bytes(800))
    vhdr = VHDR.format("BINARY", "MULTIPLEXED")
    for name, content in [
        ("x.edf", patched(edf, 236, b"99999999")),
        ("x.edf", patched(edf, 252, b"9999")),
        ("x.edf", patched(edf, 256 + 216 * 2, b"99999999")),
        ("x.edf", patched(edf, 244, b"1e-30   ")),
        ("x.edf", patched(edf, 244, b"1e30    ")),
        ("x.xdf", xdf(channels=2**31)),
        ("x.xdf", xdf(count=2**60)),
        ("x.hea", "x 1 100 99999999999\nx.dat 16\n"),
        ("x.hea", "x 99999999 100 400\nx.dat 16\n"),
        ("x.hea", "x 1 100 400\nx.dat 16x99999999\n"),
        ("x.hea", "x 1 100 400\nx.dat 16:99999999999\n"),
        ("x.vhdr", vhdr.replace("Channels=2", "Channels=2000000000")),
        ("x.vhdr", vhdr.replace("Channels=2", "Channels=2\nDataPoints=2000000000")),
        ("x.acq", struct.pack("<hiih", 0, 42, 2000, 30_000) + bytes(4000)),
        ("x.acq", struct.pack("<hiih", 0, 42, 2000, 500) + bytes(8000)),
        ("x.txt", labchart_block(1).replace("0.005 s", "1e-12 s")),
        ("x.gz", gzip.compress(b"0" * (3 << 20))),
        ("x.xlsx", workbook([["t", "a"], [0, 1]])[:-30]),
    ]:
        with pytest.raises(InputError, match=name[:2]):
            import_recording(save(tmp_path / name, content), tmp_path / "study")
        assert not (tmp_path / "study").exists()

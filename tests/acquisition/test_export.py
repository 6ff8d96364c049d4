import json
import shutil
import subprocess
import sysconfig

import edfio
import mne_bids
import numpy as np
import pandas as pd
import pytest

from acquisition.errors import InputError
from acquisition.events import Event
from acquisition.exporters import Sharing, export
from acquisition.importers import import_recording
from acquisition.session import Session
from acquisition.streams import Channel, StreamSpec
from tests.support import make_session, vigilbench

SECRET = "Anna from flat 9"
EVENTS = [
    Event(0.0, "PHASE", "normal", {"task": "drive", "phase": 0}),
    Event(1.25, "CRASH", "1", {"reaction_s": 2.5, "in_path": True}),
    Event(2.0, "GAP", "eeg", {"cause": "unplugged"}, 1.0),
    Event(3.0, "REPLY", "1", {"text": SECRET, "latency_s": 2.0, "more": [SECRET]}),
    Event(3.5, "NOTE", f"=HYPERLINK({SECRET}) é"),
    Event(4.0, "MARKER", SECRET),
    Event(4.5, "MARKER", "S  1"),
    Event(9.0, "END", "complete"),
]
PROTOCOL = (
    'name = "x"\n[obstacles]\nmean_interval = "4s"\n[[phase]]\ntask = "drive"\nduration = "12s"\n'
)


def stream(name, rate_hz, times, *channels):
    values = np.random.default_rng(len(times)).normal(0, 20, (len(times), len(channels)))
    return StreamSpec(name, rate_hz, channels, "double64"), times, values


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Gaps, early samples, fractional rates, odd names; one session with no EEG; one virtual."""
    home = tmp_path_factory.mktemp("export")
    eeg = stream(
        "eeg",
        100,
        np.r_[-100:200, 300:900] / 100,
        Channel("Cz", "eeg", "uV"),
        Channel("=EOG, left", "eog", "uV"),
    )
    belt = stream(
        "../belt", 15.5, np.arange(140) / 15.5 - 1, Channel("Грудь и живот вместе", "resp", "Ω")
    )
    belt[2][5] = np.nan
    about = {
        "synthetic": True,
        "mains_hz": 50,
        "form": {"pseudonym": SECRET, "age": 30},
        "account": SECRET,
    }
    first = make_session(home / "study", [eeg, belt], EVENTS, **about)
    (first.path / "face.mp4").write_bytes(b"a face")
    (first.path / "voice.wav").write_bytes(b"a voice")
    make_session(home / "study", [belt], EVENTS, subject="no_eeg", started=None)
    (home / "p.toml").write_text(PROTOCOL)
    virtual = ["--rig", "virtual", "--driver", "virtual", "--fast", "--headless"]
    vigilbench("run", home / "p.toml", "--subject", "03", "--out", home / "study", *virtual)
    return home / "study"


def test_bids_validates_and_opens_with_mne_bids(study, tmp_path):
    root = tmp_path / "bids"
    assert (
        vigilbench("export", "bids", study, "--out", root, "--with-video", "--with-text").stdout
        == f"{root}\n"
    )
    validator = shutil.which("bids-validator-deno", path=sysconfig.get_path("scripts"))
    report = subprocess.run([validator, root, "--format", "json"], capture_output=True, check=False)
    assert [
        i for i in json.loads(report.stdout)["issues"]["issues"] if i["severity"] == "error"
    ] == []

    path = mne_bids.BIDSPath("01", "1", "drive", datatype="eeg", root=root)
    raw = mne_bids.read_raw_bids(path)
    cz = Session(study / "sub-01" / "ses-1").signal("Cz")
    assert raw.get_channel_types() == ["eeg", "eog"]
    np.testing.assert_allclose(
        raw.get_data()[0, np.r_[0:300, 400:1000]], cz.values[:, 0] * 1e-6, rtol=1e-6
    )
    marks = {a["description"]: (a["onset"], a["duration"]) for a in raw.annotations}
    assert (marks["CRASH"], marks["BAD_ACQ_SKIP"]) == ((2.25, 0), (3, 1))
    assert mne_bids.read_raw_bids(path.update(subject="03")).times[-1] > 11

    physio = (
        root
        / "sub-noeeg"
        / "ses-1"
        / "beh"
        / "sub-noeeg_ses-1_task-drive_recording-belt_physio.json"
    )
    about = json.loads(physio.read_bytes())
    assert (about["SamplingFrequency"], about["StartTime"]) == (15.5, -1)
    belt = pd.read_csv(physio.with_suffix(".tsv.gz"), header=None)
    np.testing.assert_allclose(belt, Session(study / "sub-01" / "ses-1").signal("resp").values)
    tables = sorted(root.glob("*/*_sessions.tsv"))
    assert [pd.read_csv(path, sep="\t")["synthetic"][0] for path in tables] == [True, True, False]


@pytest.mark.parametrize("subject", ["01", "03"])
@pytest.mark.parametrize("format_name", ["edf", "csv"])
def test_an_export_imports_again_to_the_same_session(study, tmp_path, format_name, subject):
    before = Session(study / f"sub-{subject}" / "ses-1")
    made = export(format_name, [before.path], tmp_path / "out", Sharing(text=True), print)
    after = import_recording(made, tmp_path / "again", warn=print)
    first_s = before.span_s[0]
    assert after.synthetic
    for name in before.streams.keys() - {"events"}:
        old, new = before.read(name), after.read(name)
        assert after.streams[name].channels == before.streams[name].channels
        assert after.streams[name].rate_hz == before.streams[name].rate_hz
        if format_name == "edf":  # 16 bits, and a row with nothing in it is a gap
            old = old[~np.isnan(old.values).all(axis=1)]
            assert (
                np.abs(new.values - old.values) <= np.ptp(old.values, axis=0) / 100_000 + 1e-6
            ).all()
        else:
            np.testing.assert_array_equal(new.values, old.values)
        np.testing.assert_allclose(new.times + first_s, old.times, atol=1e-9)
    assert [e.line().split("\t")[1:] for e in after.log] == [
        e.line().split("\t")[1:] for e in before.log
    ]
    assert [e.onset_s + first_s for e in after.log] == pytest.approx(
        [e.onset_s for e in before.log], abs=2e-6
    )


def test_edf_opens_with_edfio(study, tmp_path):
    session = Session(study / "sub-01" / "ses-1")
    edf = edfio.read_edf(export("edf", [session.path], tmp_path, warn=print)[0])
    assert [signal.sampling_frequency for signal in edf.signals] == [100, 100, 15.5]
    np.testing.assert_allclose(
        edf.get_signal("Cz").data[:300], session.signal("Cz").values[:300, 0], atol=0.002
    )
    assert {(3.0, 1.0, "BAD_ACQ_SKIP"), (10.0, 0.0, "END/complete")} <= set(
        map(tuple, edf.annotations)
    )


def test_a_drifting_jittery_clock_keeps_its_samples_within_a_period_of_their_times(tmp_path):
    true_s = np.arange(20_000) / 100.02
    stamps = np.sort(true_s + np.random.default_rng(1).normal(0, 0.01, len(true_s)))
    spec = StreamSpec("eeg", 100, (Channel("index", "eeg"),), "double64")
    session = make_session(tmp_path / "study", [(spec, stamps, np.arange(20_000.0))])
    notes = []
    index = (
        edfio.read_edf(export("edf", [session.path], tmp_path / "out", warn=notes.append)[0])
        .signals[0]
        .data
    )
    index = np.round(index[index >= 0]).astype(int)
    assert np.abs(true_s[index] - np.arange(len(index)) / 100).max() < 0.01
    assert len(index) == 19_996 and "4 samples" in notes[0]


@pytest.mark.parametrize("format_name", ["bids", "edf", "csv"])
def test_faces_voices_and_free_text_leave_only_when_asked_for(study, tmp_path, format_name):
    def exported(name, sharing):
        export(format_name, [study / "sub-01"], tmp_path / name, sharing, print)
        return b"".join(
            path.read_bytes() for path in (tmp_path / name).rglob("*") if path.is_file()
        )

    plain, full = exported("plain", None), exported("full", Sharing(True, True, True))
    for private in (b"Anna", b"a face", b"a voice"):
        assert private in full and private not in plain
    assert b"S  1" in plain and b"latency_s" in plain and b"ynthetic" in plain
    with pytest.raises(InputError, match="never overwritten"):
        exported("plain", None)


def test_cells_that_begin_like_a_formula_stay_text(study, tmp_path):
    (home,) = export("csv", [study / "sub-01"], tmp_path, Sharing(text=True), print)
    assert pd.read_csv(home / "events.csv")["value"][4].startswith("'=HYPERLINK")
    assert list(pd.read_csv(home / "eeg.csv")) == ["time_s", "Cz", "'=EOG, left"]


def test_a_failed_export_leaves_nothing(tmp_path):
    belt = stream("belt", 10, np.arange(50) / 10, Channel("belt", "resp"))
    for subject, streams in (("a-1", [belt]), ("a1", [])):
        make_session(tmp_path / "study", streams, subject=subject)
    for format_name, message in (
        ("edf", "no signal that EDF can hold"),
        ("bids", "empty or taken"),
    ):
        with pytest.raises(InputError, match=message):
            export(format_name, [tmp_path / "study"], tmp_path / "out")
        assert not (tmp_path / "out").exists()

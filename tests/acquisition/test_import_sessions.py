"""From files to a session: events, several files, kinds, video, and failing cleanly."""

import datetime
import gzip
import json
import zipfile

import edfio
import numpy as np
import pytest
import pyxdf

from acquisition.errors import InputError
from acquisition.importers import import_recording
from acquisition.importers.kinds import channels_of
from acquisition.session import find_sessions
from acquisition.video.reader import clips
from tests.acquisition.savings import SAVINGS, save
from tests.support import running, vigilbench, wait_for

EVENTS = [
    ["onset", "event", "value", "detail"],
    ["0", "phase", "Normal", ""],
    ["2.5", "Crash", "1.0", '{"lane": "à", "x": 1}'],
    ["7.125", "PASS", "2", ""],
]


def table(path, name="belt", first_s=0, seconds=10):
    return save(
        path,
        f"time,{name}\n" + "".join(f"{first_s + i / 10:.1f},{i}\n" for i in range(10 * seconds)),
    )


def edf(path, label, minute=0, second=0):
    recording = edfio.Recording(startdate=datetime.date(2024, 1, 2))
    signal = edfio.EdfSignal(np.arange(100.0), 10, label=label)
    edfio.Edf([signal], recording=recording, starttime=datetime.time(3, minute, second)).write(path)
    return path


@pytest.fixture
def bring(tmp_path):
    def run(*files, **options):
        number = len(list(tmp_path.glob("study/*/*"))) + 1
        return import_recording(files, tmp_path / "study", session=number, warn=print, **options)

    return run


def test_the_command_shows_kinds_prints_the_folder_and_never_overwrites(tmp_path):
    signals, events = (
        table(tmp_path / "a.csv", "A1 (mV)"),
        save(tmp_path / "e.csv", SAVINGS["plain"](EVENTS)),
    )
    arguments = [
        "import",
        signals,
        "--subject",
        "7",
        "--out",
        tmp_path / "study",
        "--events",
        events,
    ]
    done = vigilbench(*arguments, "--channel", "a1=RESP")
    folder = tmp_path / "study" / "sub-7" / "ses-1"
    assert done.stdout == f"{folder}\n"
    assert "A1 (mV)  resp  mV    10 Hz  100" in done.stderr
    meta = (folder / "session.json").read_text()
    assert json.loads(meta)["ended"] == "imported"
    assert [source["file"] for source in json.loads(meta)["sources"]] == ["a.csv", "e.csv"]
    assert tmp_path.name not in meta
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(folder / "recording.xdf")[0]}
    assert streams["events"]["time_stamps"].tolist() == [0, 2.5, 7.125]
    assert "never overwritten" in vigilbench(*arguments, expect=2).stderr


@pytest.mark.parametrize("saving", SAVINGS)
def test_events_are_the_same_however_they_were_saved(tmp_path, bring, saving):
    session = bring(
        table(tmp_path / "a.csv"), events=save(tmp_path / "e.csv", SAVINGS[saving](EVENTS))
    )
    assert [(e.onset_s, e.name, e.value, e.detail) for e in session.log] == [
        (0, "PHASE", "normal", {}),
        (2.5, "CRASH", "1", {"lane": "à", "x": 1}),
        (7.125, "PASS", "2", {}),
    ]


def test_another_simulators_log_by_the_clock(tmp_path, bring):
    log = save(tmp_path / "log.txt", "Time;Outcome\n03:00:02;passed\n03:00:07,5;collision\n")
    session = bring(edf(tmp_path / "a.edf", "ECG"), events=log)
    assert [(event.onset_s, event.name) for event in session.log] == [(2, "PASS"), (7.5, "CRASH")]


def test_events_beside_a_time_column_that_does_not_begin_at_zero(tmp_path, bring):
    events = save(tmp_path / "e.csv", "onset,event\n105,CRASH\n")
    assert bring(table(tmp_path / "a.csv", first_s=100), events=events).log[0].onset_s == 5
    both = table(tmp_path / "b.csv", first_s=100, seconds=200)
    with pytest.raises(InputError, match=r"--events-offset 0.*--events-offset=-100"):
        bring(both, events=events)
    assert bring(both, events=events, events_offset=-100).log[0].onset_s == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("onset,event\n0,PASS\n5000,CRASH\n9000,PASS\n", r"onset \(ms\)"),
        ("onset,event\n1,PHASE\n", "line 2.*needs its label"),
        ("onset,event,detail\n1,NOTE,{oops\n", "line 2.*JSON"),
        ("onset,event,duration\n1,NOTE,-1\n", "line 2.*impossible"),
    ],
)
def test_bad_events_leave_no_session(tmp_path, bring, content, message):
    with pytest.raises(InputError, match=message):
        bring(table(tmp_path / "a.csv"), events=save(tmp_path / "e.csv", content))
    assert not (tmp_path / "study").exists()


def test_files_side_by_side_by_their_clocks_or_an_offset(tmp_path, bring):
    ecg, belt = edf(tmp_path / "a.edf", "ECG", second=4), edf(tmp_path / "b.edf", "Resp")
    session = bring(ecg, belt)
    assert [session.signal(kind).times[0] for kind in ("ecg", "resp")] == [4, 0]
    assert session.meta["started"] == "2024-01-02T03:00:00"
    session = bring(ecg, belt, offsets={"b.edf": 1.5})
    assert [session.signal(kind).times[0] for kind in ("ecg", "resp")] == [0, 1.5]
    with pytest.raises(InputError, match=r"0:00:46 after.*--offset"):
        bring(ecg, edf(belt, "Resp", minute=1))


def test_one_sensors_files_join_with_their_gap_or_end_to_end(tmp_path, bring):
    first, second = edf(tmp_path / "a.edf", "ECG"), edf(tmp_path / "b.edf", "ECG", minute=1)
    session = bring(second, first)
    np.testing.assert_allclose(session.signal("ecg").times, np.r_[0:100, 600:700] / 10)
    assert [(e.name, e.onset_s, e.duration_s) for e in session.log] == [("GAP", 10, 50)]
    with pytest.raises(InputError, match=r"overlap.*--end-to-end"):
        bring(first, edf(second, "ECG"))
    session = bring(first, second, end_to_end=True)
    np.testing.assert_allclose(session.signal("ecg").times, np.arange(200) / 10)


@pytest.mark.parametrize(
    "kinds",
    [
        {
            "EEG Fpz-Cz": "eeg",
            "VEOG": "eog",
            "EKG - ERS100C": "ecg",
            "Pleth": "ppg",
            "ChestBelt": "resp",
        },
        {
            "II": "ecg",
            "V": "ecg",
            "aVR": "ecg",
            "HR": "other",
            "ECG quality": "other",
            "Resp rate": "other",
        },
        {
            "O2": "other",
            "CO2": "other",
            "Fz": "other",
            "V": "other",
            "A1": "other",
            "Response": "other",
        },
        {
            "O2": "eeg",
            "Fz": "eeg",
            "C3-M2": "eeg",
            "Eye openness left": "eye",
            "Eye position": "other",
        },
    ],
)
def test_kinds_are_guessed_only_where_they_are_evident(kinds):
    assert {c.name: c.kind for c in channels_of(list(kinds), [""] * len(kinds))} == kinds


@pytest.mark.parametrize(
    ("channels", "message"),
    [({"blet": "resp"}, "Did you mean 'belt'"), ({"belt": "emg"}, "not a kind")],
)
def test_a_wrong_override_is_refused(tmp_path, bring, channels, message):
    with pytest.raises(InputError, match=message):
        bring(table(tmp_path / "a.csv"), channels=channels)


def test_a_video_is_placed_on_the_sessions_clock(data, tmp_path, bring):
    session = bring(
        table(tmp_path / "a.csv"), video=data / "faces" / "single_face.mp4", video_offset=2
    )
    assert clips(session)[0].frame_times_s[0] == 2


def test_a_failure_after_the_samples_are_written_leaves_nothing(tmp_path, bring):
    with pytest.raises(InputError, match="video"):
        bring(table(tmp_path / "a.csv"), video=save(tmp_path / "face.mp4", "not a video"))
    assert not (tmp_path / "study").exists()


def test_a_killed_import_leaves_no_session_and_can_be_repeated(tmp_path):
    path, study = edf(tmp_path / "long.edf", "ECG"), tmp_path / "study"
    sound = path.read_bytes()
    with path.open("r+b") as file:  # far too long to finish, and mostly a hole on the disk
        file.write(sound[:236] + b"-1      " + sound[244:472] + b"10000   ")
        file.truncate(1 << 30)
    with running("import", path, "--subject", "01", "--out", study):
        wait_for(lambda: list(study.rglob("recording.xdf")))
    with pytest.raises(InputError, match="holds no session"):
        find_sessions([study])
    assert import_recording(save(path, sound), study).sample_count("10Hz") == 100


def test_bombs_are_refused_before_they_are_unpacked(tmp_path, bring):
    member = gzip.compress(b"0,0\n" * (1 << 20))
    with pytest.raises(InputError, match="unpacks to over"):
        bring(save(tmp_path / "a.csv.gz", gzip.compress(b"a,b\n") + member * 1000), rate=100)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", bytes(40 << 20))
    with pytest.raises(InputError, match="unpacks to over"):
        bring(tmp_path / "a.xlsx")

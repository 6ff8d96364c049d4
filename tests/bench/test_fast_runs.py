import json
import logging
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import pyxdf

import bench
from tests.support import running, vigilbench, wait_for

FAST = ("--subject", "01", "--fast", "--headless")


def run(protocol, out, *options, rig="none"):
    done = vigilbench("run", protocol, *FAST, "--rig", rig, "--out", out, *options)
    return bench.open_session(done.stdout.splitlines()[-1])


def onsets(session, name):
    return [event.onset_s for event in session.log if event.name == name]


@pytest.fixture
def short(tmp_path):
    path = tmp_path / "short.toml"
    path.write_text(
        'conditions = ["a", "b"]\nobstacles.mean_interval = 5\n[[phase]]\nduration = 40\n'
    )
    return path


def test_distraction_keeps_the_papers_timetable(tmp_path):
    session = run("distraction", tmp_path)
    assert onsets(session, "PHASE") == [0, 900, 1200, 1500, 1800]
    assert onsets(session, "END") == [7200]
    for name, start_s in (("SMS", 900), ("REPLY", 900), ("QUESTION", 1500), ("ANSWER", 1500)):
        assert [start_s <= t < start_s + 300 for t in onsets(session, name)] == [True] * 4
    outcomes = [
        e.value for e in session.log if e.name in ("PASS", "CRASH") and e.value != "offroad"
    ]
    assert sorted(outcomes) == sorted(e.value for e in session.log if e.name == "OBSTACLE")
    assert (session.meta["ended"], session.synthetic) == ("complete", True)


def test_pyxdf_opens_a_recording_without_warning_on_the_logs_clock(short, tmp_path, caplog):
    session = run(short, tmp_path, rig="virtual")
    with caplog.at_level(logging.WARNING):
        streams, _ = pyxdf.load_xdf(session.path / "recording.xdf")
    assert not caplog.records
    streams = {stream["info"]["name"][0]: stream for stream in streams}
    log = pd.read_csv(session.path / "events.tsv", sep="\t")
    np.testing.assert_allclose(streams["events"]["time_stamps"], log.onset, atol=1e-6)
    assert [row[0] for row in streams["events"]["time_series"]] == list(log.event)
    np.testing.assert_allclose(streams["vehicle"]["time_stamps"], np.arange(2400) / 60)
    assert streams["ecg"]["time_stamps"][-1] == pytest.approx(40, abs=0.1)


def test_a_schedule_chooses_the_virtual_sensors(short, tmp_path):
    (tmp_path / "body.toml").write_text('[body]\nbelts = 3\necg_placement = "wheel"\n')
    session = run(short, tmp_path, "--driver", tmp_path / "body.toml", rig="virtual")
    assert session.signal("resp").values.shape[1] == 3
    assert session.streams["ecg"].channels[0].placement == "wheel"


def test_a_subject_meets_each_condition_once_whatever_the_seeds(short, tmp_path):
    told = vigilbench("check", short, "--subject", "01", "--seed", 1, "--out", tmp_path).stdout
    first = run(short, tmp_path, "--seed", 1, "--form", "age=27").meta
    second = run(short, tmp_path, "--seed", 2, "--session", 2).meta
    assert f"Next: {first['form']['condition']}." in told
    assert {first["form"]["condition"], second["form"]["condition"]} == {"a", "b"}
    assert first["form"]["age"] == 27


def test_an_existing_session_is_never_overwritten(short, tmp_path):
    session = run(short, tmp_path)
    before = {path: path.read_bytes() for path in session.path.iterdir()}
    again = vigilbench("run", short, *FAST, "--out", tmp_path, "--seed", 9, expect=2)
    assert "--session 2" in again.stderr
    assert (
        "complete"
        in vigilbench("run", short, *FAST, "--out", tmp_path, "--resume", expect=2).stderr
    )
    assert {path: path.read_bytes() for path in session.path.iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("nowhere.toml", "--subject", "01"), "no such protocol"),
        (("barriers", "--subject", "../x"), "file name"),
        (("barriers", "--subject", "01", "--rig", "nowhere.toml"), "nowhere.toml"),
        (("barriers", "--subject", "01", "--rig", "rig.toml", "--fast"), "--rig virtual"),
        (("barriers", "--subject", "01", "--driver", "human", "--headless"), "--driver virtual"),
        (("barriers", "--subject", "01", "--driver", "virtal"), "human, virtual"),
        (("barriers", "--subject", "01", "--form", "epworth=30"), "0 to 24"),
        (("barriers", "--subject", "01", "--out", "rig.toml/study"), "is a file"),
        (("barriers", "--subject", "01", "--resume"), "does not exist"),
    ],
)
def test_bad_input_is_a_short_error_and_writes_nothing(tmp_path, arguments, cause):
    (tmp_path / "rig.toml").write_text("mains_hz = 60\n")
    lines = vigilbench("run", *arguments, cwd=tmp_path, expect=2).stderr.splitlines()
    assert cause in lines[-1] and len(lines) <= 2
    assert [path.name for path in tmp_path.iterdir()] == ["rig.toml"]


def test_interrupted_twice_a_protocol_is_still_driven_exactly_once(tmp_path):
    protocol = tmp_path / "p.toml"
    protocol.write_text("[[phase]]\nduration = 60\n[[phase]]\nduration = 2400\n")
    arguments = ("run", protocol, *FAST, "--rig", "none", "--out", tmp_path)
    folder = tmp_path / "sub-01" / "ses-1"
    for name, how, more in (
        ("recording.xdf", signal.SIGTERM, ()),
        ("recording-2.xdf", signal.SIGKILL, ("--resume",)),
    ):
        with running(*arguments, *more) as process:
            wait_for(lambda p=folder / name: p.exists() and p.stat().st_size > 500_000)
            process.send_signal(how)
            process.wait()
    session = bench.open_session(vigilbench(*arguments, "--resume").stdout.strip())
    assert len(session.meta["starts"]) == 3
    assert session.sample_count("vehicle") == pytest.approx(2460 * 60, abs=31)
    assert (np.diff(session.read("vehicle").times) > 0).all()
    assert [e.value for e in session.log if e.name in ("PAUSE", "RESUME")] == ["interrupted"] * 4
    numbers = [int(event.value) for event in session.log if event.name == "OBSTACLE"]
    assert numbers == list(range(1, len(numbers) + 1))
    vigilbench("replay", folder, "--headless")


def test_init_writes_files_that_run_and_keeps_what_is_there(tmp_path):
    (tmp_path / "rig.toml").write_text("# mine\n")
    vigilbench("init", "shift", cwd=tmp_path)
    assert (tmp_path / "rig.toml").read_text() == "# mine\n"
    assert "8:00:00" in vigilbench("check", "protocol.toml", cwd=tmp_path).stdout
    vigilbench("init", cwd=tmp_path, expect=2)


def test_a_users_own_analysis_module_is_named(tmp_path):
    (tmp_path / "analysis.py").write_text("")
    command = [sys.executable, "-c", "import bench"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert f"{tmp_path / 'analysis.py'} hides" in done.stderr


def test_a_newer_format_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "session.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(bench.InputError, match="Upgrade"):
        bench.open_session(tmp_path)

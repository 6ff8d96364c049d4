import fcntl
import os
import pty
import signal
import subprocess
import termios
import threading

import numpy as np
import psutil
import pytest

import bench
from tests.support import running, vigilbench, wait_for

PROTOCOL = """
obstacles.mean_interval = 1.5
obstacles.min_gap = 1
sms.messages = ["Hobbies?"]
[[phase]]
duration = 3
[[phase]]
task = "sms"
duration = {}
"""


def arguments(tmp_path, seconds, rig, subject="01"):
    (tmp_path / "p.toml").write_text(PROTOCOL.format(seconds))
    options = ("--subject", subject, "--rig", rig, "--driver", "virtual", "--seed", 3)
    return ("run", tmp_path / "p.toml", *options, "--out", tmp_path)


def logged(folder, text):
    path = folder / "events.tsv"
    return path.exists() and text in path.read_text()


def alive(processes):
    return [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_live_and_fast_give_the_same_events(tmp_path):
    console, folder = vigilbench(*arguments(tmp_path, 4, "virtual")).stdout.splitlines()
    assert "http://127.0.0.1:" in console
    fast = vigilbench(*arguments(tmp_path, 4, "none", "02"), "--fast").stdout.strip()
    live, fast = bench.open_session(folder), bench.open_session(fast)
    for event in live.log:
        if event.name == "OBSTACLE":
            assert event.detail.pop("shown_s") >= event.onset_s - 1e-4
    # A loaded test machine may earn warnings and gaps, which are not the road's events.
    assert [e for e in live.log if e.name not in ("NOTE", "GAP")] == fast.log
    assert {"OBSTACLE", "SMS", "REPLY"} <= {event.name for event in fast.log}
    assert [device["driver"] for device in live.meta["rig"]["device"]][:2] == ["lines", "lsl"]
    for kind in ("resp", "ecg", "eeg"):
        times = live.signal(kind).times
        assert times[0] < 0 and times[-1] > 6
    vigilbench("replay", folder, "--headless")


def test_a_silent_sensor_stops_run_and_check_before_anything_is_written(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text('[[device]]\nname = "cap"\ndriver = "lsl"\nstream = "nobody-sends-this"\n')
    with running("check", rig, stderr=subprocess.PIPE) as check:
        refused = vigilbench(*arguments(tmp_path, 1, rig), "--headless", expect=2)
        assert check.wait() == 1
        assert "cap: SENDS NOTHING" in check.stdout.read()
    assert "cap" in refused.stderr and "--force" in refused.stderr
    assert not (tmp_path / "sub-01").exists()


def test_a_killed_runner_leaves_no_orphan_and_is_resumed_at_its_place(tmp_path):
    command, folder = (*arguments(tmp_path, 5, "virtual"), "--headless"), tmp_path / "sub-01/ses-1"
    with running(*command) as process:
        wait_for(lambda: logged(folder, "SMS"))
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert len(children) >= 4
        wait_for(lambda: not alive(children))
    vigilbench(*command, "--resume")
    session = bench.open_session(folder)
    names = [event.name for event in session.log]
    assert (names.count("PHASE"), names.count("SMS"), names[-1]) == (2, 1, "END")
    assert session.sample_count("vehicle") == pytest.approx(8 * 60, abs=30)
    assert (folder / "recording-2.xdf").exists()
    assert (np.diff(session.signal("ecg").times) > 0).all()
    vigilbench("verify", folder)


def test_a_killed_recorder_is_replaced_and_ctrl_c_closes_cleanly(tmp_path):
    folder = tmp_path / "sub-01/ses-1"
    with running(*arguments(tmp_path, 200, "virtual"), "--headless") as process:
        wait_for(lambda: logged(folder, '"sms"'))
        rival = vigilbench(*arguments(tmp_path, 200, "virtual"), "--resume", expect=2)
        assert "still being recorded" in rival.stderr
        children = psutil.Process(process.pid).children()
        (recorder,) = [c for c in children if any(f.path.endswith(".xdf") for f in c.open_files())]
        recorder.kill()
        second = folder / "recording-2.xdf"
        wait_for(lambda: second.exists() and second.stat().st_size > 100_000)
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 0
    session = bench.open_session(folder)
    assert session.meta["ended"] == "stopped"
    gaps = [event for event in session.log if event.detail.get("cause") == "the recorder died"]
    assert {gap.value for gap in gaps if gap.duration_s} >= {"ecg", "eeg"}
    assert [len(file.streams) > 4 for file in session.recordings] == [True, True]
    vigilbench("verify", folder)


def test_a_run_is_started_steered_and_finished_from_a_terminal(tmp_path):
    folder, shown = tmp_path / "sub-01/ses-1", bytearray()
    ours, theirs = pty.openpty()

    def watch():
        try:
            while data := os.read(ours, 65536):
                shown.extend(data)
        except OSError:
            pass

    def type_after(text, line):
        wait_for(lambda: text.encode() in shown)
        os.write(ours, f"{line}\n".encode())

    with running(
        *arguments(tmp_path, 200, "none"),
        *("--headless", "--wait"),
        stdin=theirs,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "120"},
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    ) as process:
        os.close(theirs)
        threading.Thread(target=watch, daemon=True).start()
        type_after("Ready to start", "age 200")
        type_after("age cannot be", "age 27")
        type_after("age 27 ·", "")
        type_after("Phase 1 of 2", "note =1+1 [bold]Ж")
        type_after("Saved the note", "pause")
        type_after("PAUSED", "stop")
        type_after("to confirm", "yes")
        type_after("Enter closes", "account I dozed off")
        type_after("Saved the account", "")
        assert process.wait() == 0
    os.close(ours)
    session = bench.open_session(folder)
    assert (session.meta["form"]["age"], session.meta["account"]) == (27, "I dozed off")
    assert {"text": "=1+1 [bold]Ж"} in [event.detail for event in session.log]
    assert [(e.name, e.value) for e in session.log if e.name in ("PAUSE", "END")] == [
        ("PAUSE", "operator"),
        ("END", "stopped"),
    ]

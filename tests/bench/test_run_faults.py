"""Faults in and around the frame loop, and what `--resume` makes of a damaged folder."""

import contextlib
import errno
import os
import signal
import threading
import types
from dataclasses import replace

import pytest

from acquisition import folder as files
from acquisition.bus import Address, Topic
from acquisition.child import Child
from acquisition.errors import InputError
from acquisition.events import Event, read_events
from acquisition.session import Session
from acquisition.verify import verify
from bench.run import exchange as exchange_module
from bench.run import loop as loop_module
from bench.run.drive import Drive
from bench.run.exchange import Exchange
from bench.run.journal import open_journal
from bench.run.loop import FrameLoop
from bench.run.options import Options
from bench.run.runner import run_session
from bench.run.setup import prepare
from bench.run.terminal import Terminal
from simulator.window import Input

TASKS = """
obstacles.mean_interval = 2
[[phase]]
task = "sms"
duration = 8
[[phase]]
task = "call"
duration = 8
"""


def options(tmp_path, text, **more):
    (tmp_path / "p.toml").write_text(text)
    return Options(str(tmp_path / "p.toml"), "01", tmp_path, **{"rig": "none", **more})


@contextlib.contextmanager
def live(tmp_path):
    """A person's run with no other process."""
    setup = prepare(options(tmp_path, "[[phase]]\nduration = 1\n"))
    exchange = Exchange(setup, Drive(setup, []), Address.new(), Terminal(listens=False), [])
    with contextlib.closing(exchange), open_journal(setup, exchange.warn) as journal:
        exchange.journal = journal
        yield exchange


class FailingCockpit:
    def __init__(self, part):
        self.part, self.calls = part, 0

    def __getattr__(self, name):
        def call(*_):
            self.calls += name == self.part
            if name == self.part and 10 < self.calls < 20:
                raise RuntimeError("broken")
            return Input()

        return call


@pytest.mark.parametrize("part", ["poll", "draw", "flip", "play"])
def test_a_failing_window_pauses_the_drive_and_a_failing_sound_does_not(
    tmp_path, monkeypatch, part
):
    monkeypatch.setattr(loop_module, "now_s", lambda: 0.0)
    monkeypatch.setattr(loop_module, "sleep_until", lambda _: None)
    monkeypatch.setattr(loop_module, "sys", types.SimpleNamespace(setswitchinterval=float))
    with live(tmp_path) as exchange:
        exchange.log(Event(0.0, "NOTE", "", {"not JSON": {1}}))
        FrameLoop(exchange, FailingCockpit(part)).run(exchange.journal)
    log = read_events(exchange.setup.folder / "events.tsv")
    assert [e.value for e in log if e.name == "END"] == ["complete"]
    assert [e.value for e in log if e.name == "PAUSE"] == ["stall"] * (part != "play")
    assert any("broken" in event.detail.get("text", "") for event in log)


def test_an_odd_command_is_skipped_and_a_frozen_recorder_is_replaced(tmp_path, monkeypatch):
    clock, killed = types.SimpleNamespace(now_s=0.0, strftime=str), []
    clock.monotonic = lambda: clock.now_s
    monkeypatch.setattr(exchange_module, "time", clock)
    with live(tmp_path) as exchange:
        inbox = [(Topic.COMMAND, {"action": "form"}), (Topic.HEALTH, {"devices": {}})]
        exchange._bus.receive = lambda: [inbox.pop() for _ in list(inbox)]
        exchange.kill = killed.append
        for step_s in (0, 600, *[0.1] * 100):  # this process froze, which is no fault of the other
            clock.now_s += step_s
            exchange.listen()
        assert not killed and "KeyError" in exchange.desk.warnings[0]
        for _ in range(400):
            clock.now_s += 0.1
            exchange.listen()
    assert killed == ["recorder"]


@pytest.mark.skipif(os.name != "posix", reason="needs signal masks")
def test_a_child_that_is_still_starting_outlives_the_groups_signals():
    child = Child("starting", threading.Event.wait)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        os.kill(child.pid, number)
    child.stop(60)
    assert child.exit_code == 0


def test_a_full_disk_at_the_start_leaves_no_folder_in_the_way(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files, "write_atomically", refuse)
    with pytest.raises(InputError, match="Free some space"):
        run_session(options(tmp_path, TASKS, fast=True))
    assert not (tmp_path / "sub-01/ses-1").exists()


def kill(folder, torn_at=None):
    """Leave a folder as a kill would, some time ago."""
    files.write_meta(folder, files.read_meta(folder) | {"ended": None})
    log = folder / "events.tsv"
    if torn_at:
        log.write_text(log.read_text().partition(torn_at)[0])
    for path in folder.iterdir():
        os.utime(path, (0, 0))


@pytest.mark.parametrize("mode", ["screen", "external"])
@pytest.mark.parametrize("seconds", [0.5, 2.5, 8.5, 11])
def test_a_torn_log_and_a_lost_protocol_file_repeat_and_lose_no_item(
    tmp_path, monkeypatch, mode, seconds
):
    class Killed(BaseException):
        pass

    def step(drive, controls, step=Drive.step):
        if drive.time_s == seconds:
            raise Killed
        step(drive, controls)

    given = options(tmp_path, f'call.mode = "{mode}"' + TASKS, fast=True)
    folder = tmp_path / "sub-01/ses-1"
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Drive, "step", step)
        run_session(given)
    kill(folder, torn_at="SMS")
    (tmp_path / "p.toml").unlink()
    session = Session(run_session(replace(given, resume=True)))

    def values(name):
        return [event.value for event in session.log if event.name == name]

    assert values("SMS") == values("QUESTION") == ["1", "2", "3", "4"]
    assert (values("CALL"), len(values("PHASE"))) == (["1"], 2)
    assert len(values("REPLY") + values("ANSWER")) + values("NOTE").count("unanswered") == 8
    assert values("OBSTACLE") == [str(n + 1) for n in range(len(values("OBSTACLE")))]
    assert session.sample_count("vehicle") == 16 * 60
    assert not verify(folder)


def test_a_run_killed_after_its_end_is_not_driven_again(tmp_path):
    given = options(tmp_path, TASKS, fast=True)
    kill(run_session(given))
    with pytest.raises(InputError, match="is complete"):
        run_session(replace(given, resume=True))


def test_a_session_resumes_with_its_stored_rig_once_the_file_has_gone(tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text('[[device]]\nname = "cap"\ndriver = "lsl"\nstream = "cap"\n')
    given = options(tmp_path, TASKS, rig=str(rig))
    first = prepare(given)
    files.claim(first.folder, first.meta)
    rig.unlink()
    assert prepare(replace(given, resume=True)).rig.dump() == first.rig.dump()

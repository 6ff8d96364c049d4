"""`emulate` and `devices` as commands, and real recordings through a real run."""

import contextlib
import csv
import subprocess

import edfio
import numpy as np
import pytest
import serial
import wfdb

from acquisition.emulators import LslEmulator
from acquisition.emulators.tape import load_tape
from acquisition.errors import InputError
from acquisition.recorder.feed import make_driver
from acquisition.rig import load_rig
from acquisition.session import Session
from acquisition.streams import Channel, StreamSpec, join
from bench.emulate import emulate
from tests.support import make_session, running, vigilbench, wait_for

PROTOCOL = """
name = "short"

[[phase]]
task = "drive"
duration = "6s"
label = "normal"

[[phase]]
task = "drive"
duration = "4s"
label = "drowsy"
"""


@contextlib.contextmanager
def emulated(*arguments):
    """Gives the process, its first line, and the block that it offers for the rig."""
    with running("emulate", *arguments, stderr=subprocess.PIPE) as process:
        place = process.stdout.readline().strip()
        assert "[[device]]\n" in iter(process.stderr.readline, "")
        yield process, place, "[[device]]\n" + "".join(iter(process.stderr.readline, "\n"))


def is_excerpt(part, whole):
    """Of a recording that is played again and again."""
    starts = np.flatnonzero((whole == part[0]).all(axis=1))
    return any((whole[(at + np.arange(len(part))) % len(whole)] == part).all() for at in starts)


def test_a_run_records_a_real_belt_and_a_real_eeg_sample_for_sample_and_is_scored(data, tmp_path):
    drive, edf = data / "drivedb" / "drive17a", data / "eegmat" / "Subject00_1.edf"
    (tmp_path / "short.toml").write_text(PROTOCOL)
    with (
        emulated(f"{drive}.hea", "--as", "lines", "--channel", "RESP") as (_, _, belt),
        emulated(edf, "--as", "lsl", "--loop") as (_, _, eeg),
    ):
        (tmp_path / "rig.toml").write_text(belt + eeg)
        options = ("--rig", "rig.toml", "--driver", "virtual", "--headless", "--console-port", 0)
        done = vigilbench("run", "short.toml", "--subject", "01", *options, cwd=tmp_path)
    session = Session(tmp_path / done.stdout.splitlines()[-1])

    breathing = wfdb.rdrecord(drive, channel_names=["RESP"], smooth_frames=False).e_p_signal[0]
    signals = edfio.read_edf(edf).signals
    assert is_excerpt(session.read("belt").values, breathing[:, None])
    assert is_excerpt(session.read("eeg").values, np.column_stack([s.data for s in signals]))
    assert session.signal("ecg").channels == ["ECG ECG"]
    for kind in ("resp", "eeg"):
        times = session.signal(kind).times
        assert times[0] < 0 and times[-1] > 9.5

    vigilbench("score", session.path, "--baseline", 4, "--out", tmp_path / "scores")
    with (tmp_path / "scores" / "scores.csv").open() as file:
        assert "eeg-theta-beta" in {row["detector"] for row in csv.DictReader(file)}
    assert (tmp_path / "scores" / "report.html").stat().st_size


@pytest.fixture
def ramps(tmp_path):
    """A session whose channels are their own time, and twice that, at two rates."""
    slow, fast = np.arange(20) / 10, np.arange(100) / 50
    streams = [
        (StreamSpec("a", 10, (Channel("belt", "resp", "mV"),), "double64"), slow - 3, slow),
        (StreamSpec("b", 50, (Channel("Fz", "eeg", "uV"),), "double64"), fast - 3, 2 * fast),
    ]
    return make_session(tmp_path, streams).path


def test_lines_loop_behind_a_link_that_goes_at_the_end(ramps, tmp_path):
    link = tmp_path / "port"
    with emulated(ramps, "--as", "lines", "--channel", "fz", "--loop", "--link", link) as started:
        process, place, _ = started
        with serial.Serial(place, timeout=60) as port:
            rows = np.array([port.readline().split(b",") for _ in range(120)][1:], float)
        process.terminate()
        assert process.wait() == 0
    assert place == str(link) and not link.is_symlink()
    assert (np.diff(rows[:, 0]) == 1).all()
    assert (rows[:, 1] == 2 * (rows[:, 0] % 100 / 50)).all()


@pytest.mark.parametrize(("board", "channel"), [("cyton", "Fz"), ("bitalino", "belt")])
def test_a_board_plays_from_the_start_at_its_own_rate_and_then_ends(
    ramps, tmp_path, board, channel
):
    with emulated(ramps, "--as", board, "--channel", channel) as (process, _, block):
        (tmp_path / "rig.toml").write_text(block)
        driver, chunks = make_driver(load_rig(tmp_path / "rig.toml").devices[0], "machine"), []
        with contextlib.closing(driver):
            driver.open()
            count = round(1.5 * driver.specs[0].rate_hz)
            wait_for(lambda: chunks.extend(driver.read()) or sum(map(len, chunks)) >= count)
            assert process.wait() == 0
    times = np.arange(count) / driver.specs[0].rate_hz
    expected = 2 * times if board == "cyton" else -40 + 80 * times / 1.9  # fitted to the sensor
    values = join(driver.specs[0], chunks).values[:count, 0]
    assert values == pytest.approx(expected, abs=0.023 if board == "cyton" else 0.1)


def test_channels_of_two_rates_go_at_the_faster(ramps):
    tape = load_tape(ramps, ["belt", "Fz"], most=2)
    played = join(tape.spec, list(tape.chunks()))
    assert played.times == pytest.approx(np.arange(96) / 50)
    assert played.values == pytest.approx(played.times[:, None] * [1, 2])


def test_a_link_never_replaces_a_file(ramps):
    with pytest.raises(InputError, match="already exists"):
        emulate(ramps, "lines", [], False, None, ramps / "session.json", False, None)
    assert Session(ramps).subject == "01"


def test_devices_lists_a_stream_as_the_rig_names_it():
    spec = StreamSpec("s", 250, (Channel("Fz", "eeg"), Channel("Cz", "eeg")))
    with contextlib.closing(LslEmulator(spec, 'NCC "24"')):
        listing = vigilbench("devices").stdout
    assert r'stream = "NCC \"24\""' in listing
    assert "EEG, 2 channels, 250 Hz" in listing
    assert all(title in listing for title in ("Serial ports", "Cameras", "Microphones", "Wheels"))

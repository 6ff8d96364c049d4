import logging

import numpy as np
import pytest
import pyxdf

from acquisition.events import Event
from acquisition.streams import EVENTS, Channel, Chunk, StreamSpec, join
from acquisition.xdf.reader import XdfFile
from acquisition.xdf.writer import XdfWriter

BELT = StreamSpec("belt <&>", 10.0, (Channel("Débit", "resp", "au"), Channel("b")))
TIMES = np.r_[np.arange(-20, 200), np.arange(205, 400)] / 10  # with a 0.5 s gap
VALUES = np.random.default_rng(0).normal(size=(len(TIMES), 2)).astype("f4")


@pytest.fixture
def path(tmp_path):
    with XdfWriter(tmp_path / "a.xdf") as writer:
        writer.add_stream(BELT)
        writer.add_stream(EVENTS)
        for i in range(0, len(TIMES), 50):
            writer.write(Chunk(BELT.name, TIMES[i : i + 50], VALUES[i : i + 50]))
            writer.write(Event(TIMES[i], "NOTE", "ώρα").chunk())
    return tmp_path / "a.xdf"


def belt_of(file):
    return join(BELT, list(file.chunks(file.streams[1])) if 1 in file.streams else [])


def test_pyxdf_gives_session_time_with_its_gaps_and_no_warning(path, caplog):
    with caplog.at_level(logging.WARNING):
        (belt, events), _ = pyxdf.load_xdf(path)
    assert not caplog.records
    np.testing.assert_array_equal(belt["time_stamps"], TIMES)
    np.testing.assert_array_equal(belt["time_series"], VALUES)
    assert events["time_series"][0] == ["NOTE", "ώρα", "{}"]
    assert XdfFile(path).streams[1].spec == BELT


def test_a_file_cut_at_any_byte_opens_to_an_exact_prefix(path, tmp_path):
    whole, cut, counts = path.read_bytes(), tmp_path / "cut.xdf", []
    for size in range(len(whole) + 1):
        cut.write_bytes(whole[:size])
        belt = belt_of(XdfFile(cut))
        assert (belt.times == TIMES[: len(belt)]).all()
        assert (belt.values == VALUES[: len(belt)]).all()
        counts.append(len(belt))
    assert counts == sorted(counts)
    assert set(counts) == {*range(0, len(TIMES), 50), len(TIMES)}


def test_reading_goes_on_after_damage(path):
    whole = bytearray(path.read_bytes())
    middle = len(whole) // 2
    whole[middle : middle + 1000] = bytes(1000)
    path.write_bytes(whole)
    file = XdfFile(path)
    belt = belt_of(file)
    assert file.damage
    assert belt.times[-1] == TIMES[-1]
    np.testing.assert_array_equal(belt.values, VALUES[np.searchsorted(TIMES, belt.times)])


@pytest.mark.parametrize("name", ["minimal", "clock_resets", "empty_streams"])
def test_other_writers_files_read_as_pyxdf_reads_them(data, name):
    path = data / "formats" / "xdf" / f"{name}.xdf"
    theirs, _ = pyxdf.load_xdf(path, synchronize_clocks=False, dejitter_timestamps=False)
    file = XdfFile(path)
    for stream in theirs:
        stored = file.streams[stream["info"]["stream_id"]]
        ours = join(stored.spec, list(file.chunks(stored)))
        np.testing.assert_allclose(ours.times, stream["time_stamps"], rtol=0, atol=1e-6)
        assert ours.values.ravel().tolist() == np.ravel(stream["time_series"]).tolist()

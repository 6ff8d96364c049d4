"""Each driver at the near end of a real pty, socket or LSL stream."""

import contextlib
import os
import secrets
from types import SimpleNamespace

import numpy as np
import pytest

from acquisition.clock import lsl, now_s
from acquisition.drivers.base import Offline
from acquisition.emulators import BitalinoEmulator, CytonEmulator, LinesEmulator, LslEmulator
from acquisition.emulators.wires import SocketWire, open_wire
from acquisition.recorder.feed import make_driver
from acquisition.rig import Device
from acquisition.streams import Channel, Chunk, StreamSpec, join
from tests.acquisition.rigging import playing
from tests.support import wait_for


def spec_of(*channels, rate_hz=100, sample_format="double64"):
    return StreamSpec("s", rate_hz, tuple(Channel(*fields) for fields in channels), sample_format)


@contextlib.contextmanager
def opened(**keys):
    driver = make_driver(Device(name="d", **keys), "machine")

    def attempt():
        with contextlib.suppress(Offline):
            driver.open()
            return True
        driver.close()
        return False

    wait_for(attempt)
    try:
        yield driver
    finally:
        driver.close()


def read(driver, count):
    chunks = []
    wait_for(
        lambda: (
            chunks.extend(c for c in driver.read() if c.stream == driver.specs[0].name)
            or sum(map(len, chunks)) >= count
        )
    )
    return join(driver.specs[0], chunks)


def constant(values):
    return lambda times: np.tile(values, (len(times), 1))


@pytest.mark.parametrize("wire", [open_wire, SocketWire])
def test_lines_carry_full_precision_and_take_a_scale(wire):
    emulator = LinesEmulator(spec_of(("a",), ("b",)), wire())
    channels = ["a", {"name": "b", "scale": 0.5, "offset": -1, "kind": "ecg", "placement": "seat"}]
    keys = {"port": emulator.port, "rate": 100, "counter": True, "channels": channels}
    with playing(emulator, 100, constant([np.pi, 10])), opened(driver="lines", **keys) as driver:
        assert (read(driver, 20).values == [np.pi, 4]).all()
    assert driver.specs[0].channels[1] == Channel("b", "ecg", "", "seat")


def test_a_port_is_found_by_usb_serial_number_and_is_not_shared(monkeypatch):
    with contextlib.closing(open_wire()) as wire:
        port = SimpleNamespace(device=wire.port, serial_number="A50285BI")
        monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
        keys = {"driver": "lines", "rate": 1, "channels": ["a"]}
        with opened(usb_serial="a50285bi", **keys), pytest.raises(Offline, match="is in use"):
            make_driver(Device(name="e", port=wire.port, **keys), "machine").open()
        with pytest.raises(Offline, match="no port has USB serial number X"):
            make_driver(Device(name="e", usb_serial="X", **keys), "machine").open()


def test_a_device_under_test_is_heard_from_its_first_word():
    channels = [{"name": "state", "kind": "decision"}]
    with (
        contextlib.closing(open_wire()) as wire,
        opened(driver="lines", port=wire.port, rate=0, channels=channels) as driver,
    ):
        before_s = now_s()
        wire.send(b"drowsy\r\nnormal\r\n")
        chunk = read(driver, 2)
    assert chunk.values[:, 0].tolist() == [2, 0]
    assert before_s < chunk.times[0] < now_s()


def test_lines_that_do_not_fit_the_rig_are_quoted():
    with (
        contextlib.closing(open_wire()) as wire,
        opened(driver="lines", port=wire.port, rate=100, counter=True, channels=["a"]) as driver,
    ):
        wire.send(b"512\n" * 5)
        wait_for(lambda: not driver.read() and "such as '512'" in driver.why_silent())
    assert "a counter and 1 value." in driver.why_silent()


@pytest.mark.parametrize(("count", "gain"), [(8, 24), (16, 2)])
def test_a_cyton_gives_microvolts(count, gain):
    millivolts = np.linspace(-1, 1, count) * 4000 / gain
    emulator = CytonEmulator(spec_of(*[(str(i), "eeg", "mV") for i in range(count)]))
    keys = {"port": emulator.port, "daisy": count > 8, "gain": gain}
    with (
        playing(emulator, 2000 / count, constant(millivolts)),
        opened(driver="cyton", **keys) as driver,
    ):
        assert abs(read(driver, 20).values - 1000 * millivolts).max() < 0.02235 * 24 / gain
    assert (driver.specs[0].rate_hz, driver.specs[0].channels[0].unit) == (2000 / count, "uV")


def test_a_missing_daisy_is_named():
    with contextlib.closing(CytonEmulator(spec_of(("a",)))) as emulator:
        driver = make_driver(Device(name="d", driver="cyton", port=emulator.port, daisy=True), "")
        with contextlib.closing(driver), pytest.raises(Offline, match="has no Daisy"):
            driver.open()


@pytest.mark.parametrize(("board", "count"), [("CYTON_BOARD", 8), ("CYTON_DAISY_BOARD", 16)])
def test_brainflow_reads_the_cyton_emulator(board, count):
    brainflow = pytest.importorskip("brainflow")
    microvolts = np.linspace(-700, 800, count)
    emulator = CytonEmulator(spec_of(*[(str(i), "eeg", "uV") for i in range(count)]))
    parameters, board_id = brainflow.BrainFlowInputParams(), brainflow.BoardIds[board]
    parameters.serial_port = emulator.port
    brainflow.BoardShim.disable_board_logger()
    shim = brainflow.BoardShim(board_id, parameters)
    with playing(emulator, 2000 / count, constant(microvolts)):
        shim.prepare_session()
        try:
            shim.start_stream()
            wait_for(lambda: shim.get_board_data_count() > 50)
            table = shim.get_board_data()
        finally:
            shim.release_session()
    assert abs(table[shim.get_eeg_channels(board_id)].T - microvolts).max() < 0.02235
    assert set(np.diff(table[0]) % 256) == {count // 8}


def test_a_bitalino_gives_each_sensor_its_unit():
    sensors = [("e", "ecg", "uV"), ("x",), ("r", "resp", "%"), ("b", "eeg", "uV"), ("v",), ("w",)]
    emulator = BitalinoEmulator(spec_of(*sensors))
    listed = [
        ("r", "resp", 3),
        ("e", "ecg", 1),
        ("b", "eeg", 4),
        ("v", "other", 5),
        ("w", "other", 6),
    ]
    channels = [dict(zip(("name", "kind", "input"), fields, strict=True)) for fields in listed]
    with (
        playing(emulator, 100, constant([750, 0, -25, 19.75, 0.825, 1.65])),
        opened(driver="bitalino", port=emulator.port, rate=100, channels=channels) as driver,
    ):
        assert read(driver, 20).values[-1] == pytest.approx([-25, 0.75, 19.75, 0.825, 1.65], 1e-3)
        assert emulator.rate_hz == 100
    assert [channel.unit for channel in driver.specs[0].channels] == ["%", "mV", "uV", "V", "V"]


@contextlib.contextmanager
def lsl_pair(spec, **keys):
    name = f"it's {secrets.token_hex(4)}"
    with (
        contextlib.closing(LslEmulator(spec, name)) as outlet,
        opened(driver="lsl", stream=name, **keys) as driver,
    ):
        yield outlet, driver


def test_lsl_channels_keep_their_metadata_unless_the_rig_says_more():
    spec = spec_of(("Fz", "eeg", "uV"), ("Cz", "eeg"), ("II", "ecg"), sample_format="int16")
    channels = [{"name": "Cz", "kind": "eog"}, {"name": "Oz", "input": 9}]
    with lsl_pair(spec, kind="eeg", placement="wheel", channels=channels) as (outlet, driver):
        sent = Chunk("", now_s() + np.arange(5) / 100, np.arange(15, dtype="i2").reshape(5, 3))
        outlet.send(sent)
        chunk = read(driver, 5)
    assert driver.specs[0].channels == (
        Channel("Fz", "eeg", "uV"),
        Channel("Cz", "eog"),
        Channel("II", "ecg", "", "wheel"),
    )
    assert (chunk.values == sent.values).all()
    assert chunk.times == pytest.approx(sent.times, abs=0.05, rel=0)
    assert driver.faults() == ["has no channel for 'Oz'. Check the rig's list."]


@pytest.mark.parametrize(
    ("kind", "expected"), [(None, ["Drowsy", "né"]), ("decision", [2, np.nan])]
)
def test_lsl_text_is_a_marker_or_a_decision(kind, expected):
    with lsl_pair(spec_of(("m",), rate_hz=0, sample_format="string"), kind=kind) as (
        outlet,
        driver,
    ):
        outlet.send(Chunk("", now_s() + np.arange(2.0), np.array([["Drowsy"], ["né"]], object)))
        np.testing.assert_equal(read(driver, 2).values[:, 0].tolist(), expected)
        outlet.close()
        with pytest.raises(Offline, match="has closed"):
            read(driver, 1)


@pytest.mark.parametrize("stamp_s", [1.8e9, -5000.0])
def test_lsl_stamps_from_another_clock_are_placed_by_arrival(stamp_s):
    with lsl_pair(spec_of(("a",))) as (outlet, driver):
        before_s = now_s()
        outlet.send(Chunk("", stamp_s + np.arange(3) / 100, np.zeros((3, 1))))
        times = read(driver, 3).times
    assert before_s - 0.1 < times[0] < now_s()
    assert "local_clock" in driver.faults()[0]


@pytest.mark.parametrize("at", [1, 2])
def test_one_wild_lsl_stamp_does_not_move_later_samples(at):
    with lsl_pair(spec_of(("a",))) as (outlet, driver):
        stamps = now_s() + np.arange(3) / 100 + 1e6 * (np.arange(3) == at)
        outlet.send(Chunk("", stamps, np.zeros((3, 1))))
        assert read(driver, 3).times.max() < now_s() + 0.1
        sent = Chunk("", now_s() + np.arange(3) / 100, np.zeros((3, 1)))
        outlet.send(sent)
        assert read(driver, 3).times == pytest.approx(sent.times, abs=0.05, rel=0)


@pytest.mark.parametrize(("count", "rate_hz"), [(513, 100), (1, 44_100)])
def test_an_lsl_stream_beyond_the_limits_is_refused(count, rate_hz):
    name = f"big-{os.getpid()}-{count}"
    outlet = lsl().StreamOutlet(lsl().StreamInfo(name, "EEG", count, rate_hz, source_id=name))
    driver = make_driver(Device(name="d", driver="lsl", stream=name), "machine")

    def refusal():
        with pytest.raises(Offline) as caught:
            driver.open()
        return "limits are 512 and 20000 Hz" in str(caught.value)

    wait_for(refusal)
    del outlet


def test_an_emulator_that_nobody_reads_never_blocks():
    with contextlib.closing(open_wire()) as wire:
        for number in range(20_000):
            wire.send(b"%d,0.123456789\n" % number)
        reader = os.open(wire.port, os.O_RDONLY | os.O_NOCTTY)
        assert os.read(reader, 14) == b"0,0.123456789\n"
        os.close(reader)

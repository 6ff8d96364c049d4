import json
import re
from importlib.resources import files

import pytest

from acquisition import disk
from acquisition.errors import InputError
from acquisition.rig import Rig, load_rig
from acquisition.streams import Channel, StreamSpec

BELT = """\
[[device]]
name = "belt"
driver = "lines"
port = "COM4"
rate = 100
channels = [{ name = "thorax", kind = "resp" }]
"""


def rig_of(tmp_path, text):
    (tmp_path / "rig.toml").write_text(text)
    return load_rig(tmp_path / "rig.toml")


def test_the_starter_rig_loads_as_it_is_and_with_every_block_switched_on(tmp_path):
    text = (files("acquisition") / "templates" / "rig.toml").read_text()
    assert rig_of(tmp_path, text).devices == []
    rig = rig_of(tmp_path, re.sub(r"(?m)^# (\[|\w+ = )", r"\1", text))
    assert [device.rate_hz for device in rig.sensors] == [100, None, 250, 1000]
    assert rig.trigger.codes["CRASH"] == 4
    assert Rig.model_validate(json.loads(json.dumps(rig.dump()))).dump() == rig.dump()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BELT * 2, "two devices are called 'belt'"),
        (BELT + BELT.replace("belt", "other"), "COM4 is named twice"),
        (BELT + '[trigger]\nport = "COM4"', "COM4 is named twice"),
        (BELT.replace("belt", "Vehicle"), "line 2.*kept for a stream"),
        (BELT.replace("belt", "../x"), "cannot name a stream"),
        (BELT.replace("100", "20001"), "line 5.*limit of 20000 Hz"),
        (BELT.replace("rate = 100\n", ""), "rate is missing"),
        (BELT.replace('port = "COM4"\n', ""), "no port is given"),
        (BELT + 'usb_serial = "A5"', "both port and usb_serial"),
        (BELT + 'stream = "x"', "no use for stream"),
        (BELT.replace("[{", "[" + "".join(f'"c{i}", ' for i in range(512)) + "{"), "limit is 512"),
        (BELT.replace("[{", '["a", "b", "c", {') + 'kind = "resp"', "limit is 3 belts"),
        (BELT.replace('"resp"', '"resp", placement = "seat"'), "has a placement"),
        (BELT.replace("lines", "cyton"), "sends 250 samples"),
        (BELT.replace("lines", "bitalino").replace("100", "250"), "cannot sample at 250"),
        (BELT.replace("lines", "bitalino").replace('"resp"', '"resp", input = 7'), "inputs 1 to 6"),
        ('[[device]]\nname = "e"\ndriver = "lsl"', "no stream is named"),
        ('[[device]]\nname = "f"\ndriver = "camera"\nsource = "no.mp4"', "no.mp4 is not a file"),
        ('[trigger]\nport = "COM1"\ncodes = { BANG = 1 }', "not an event"),
        ("mains_hz = 55", "50 or 60"),
    ],
)
def test_a_wrong_rig_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"rig.toml.*{cause}"):
        rig_of(tmp_path, text)


def test_files_are_found_beside_the_rig(tmp_path):
    (tmp_path / "face.mp4").touch()
    (tmp_path / "mine.py").touch()
    camera = '[[device]]\nname = "face"\ndriver = "camera"\nsource = "face.mp4"'
    rig = rig_of(tmp_path, f'detectors = ["mine.py:Mine", "installed"]\n{camera}')
    assert rig.devices[0].source == str(tmp_path / "face.mp4")
    assert rig.detectors == [f"{tmp_path / 'mine.py'}:Mine", "installed"]


EEG = StreamSpec("eeg", 1000, tuple(Channel(f"e{i}") for i in range(64)))  # 0.96 GB an hour


def test_a_disk_too_small_for_the_protocol_is_named(tmp_path, monkeypatch):
    assert disk.shortfall(tmp_path / "not" / "yet", [EEG], Rig(), 1) is None
    monkeypatch.setattr(disk, "free_bytes", lambda path: 5e9)
    assert disk.shortfall(tmp_path, [EEG], Rig(), 5 * 3600) is None
    assert "5.0 GB free, and this session needs about 7.7 GB" in disk.shortfall(
        tmp_path, [EEG], Rig(), 8 * 3600
    )


def test_video_is_given_up_while_an_hour_of_signals_still_fits():
    rig = Rig(device=[{"name": "face", "driver": "camera"}])
    states = [disk.status(free, [EEG], rig, False)["state"] for free in (5e9, 2e9, 1e9)]
    assert states == ["ok", "low", "critical"]
    assert disk.status(1e9, [EEG], rig, False)["hours_left"] > 1

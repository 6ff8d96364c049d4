import contextlib
import wave

import numpy as np
import pytest

from simulator.sound import Speaker
from tests.support import wait_for


@pytest.fixture
def speech(tmp_path):
    with wave.open(str(tmp_path / "sum.wav"), "wb") as file:
        file.setparams((1, 2, 22050, 0, "NONE", ""))
        file.writeframes((9000 * np.sin(np.arange(11025) * 2 * np.pi / 50)).astype("<i2").tobytes())
    return tmp_path / "sum.wav"


@pytest.mark.parametrize(
    ("sound", "low_hz", "high_hz"), [("alarm", 740, 1010), ("road", 30, 200), ("speech", 430, 450)]
)
def test_sounds_reach_the_sound_card(tmp_path, monkeypatch, speech, sound, low_hz, high_hz):
    card = tmp_path / "card.raw"
    monkeypatch.setenv("SDL_AUDIODRIVER", "disk")
    monkeypatch.setenv("SDL_DISKAUDIOFILE", str(card))

    def heard():
        data = card.read_bytes()
        return np.trim_zeros(np.frombuffer(data, "<i2", len(data) // 2)[::2])

    with contextlib.closing(Speaker()) as speaker:
        if sound == "speech":
            assert speaker.play(speech) == pytest.approx(0.5, abs=0.01)
        elif sound == "road":
            speaker.road_noise(20)
        else:
            speaker.alarm()
            speaker.chime()  # must not cut it off
        wait_for(lambda: len(heard()) > 15000)
    samples = heard()
    peak_hz = np.fft.rfftfreq(len(samples), 1 / 44100)[np.abs(np.fft.rfft(samples)).argmax()]
    assert low_hz < peak_hz < high_hz


def test_with_no_sound_card_speech_still_has_its_length(monkeypatch, speech):
    monkeypatch.setenv("SDL_AUDIODRIVER", "absent")
    speaker = Speaker()
    for make in (speaker.alarm, speaker.ring, speaker.buzz, speaker.chime, speaker.close):
        make()
    speaker.road_noise(20)
    assert not speaker.available
    assert speaker.play(speech) == 0.5
    assert speaker.play(speech.with_name("gone.wav")) == 0

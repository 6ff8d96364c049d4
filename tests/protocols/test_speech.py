import wave
from importlib.util import find_spec

import numpy as np
import pytest

from protocols.speech import NoVoiceError, speak
from protocols.sums import Sum
from protocols.texts import Texts


def test_piper_speaks_a_sum(tmp_path):
    if not find_spec("piper"):  # not imported here: `speak` turns its telemetry off first
        pytest.skip("the voice extra is not installed")
    try:
        (spoken,) = speak([Sum(17, "+", 26)], Texts(), "en_US-ljspeech-medium", tmp_path)
    except NoVoiceError as reason:
        if "Connect" in repr(reason.__cause__) or "LocalEntry" in repr(reason.__cause__):
            pytest.skip("the voice cannot be downloaded")
        raise
    with wave.open(str(spoken.wav)) as file:
        samples = np.frombuffer(file.readframes(file.getnframes()), "<i2")
        assert 1 < len(samples) / file.getframerate() < 5
    assert samples.std() > 500


def test_without_a_voice_the_reason_is_given(tmp_path):
    with pytest.raises(NoVoiceError, match="voice"):
        speak([Sum(1, "+", 2)], Texts(), "nobody", tmp_path)

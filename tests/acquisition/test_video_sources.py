from itertools import islice

import numpy as np
import pytest

from acquisition.errors import BenchError
from acquisition.rig import Device
from acquisition.video import sources
from acquisition.video.capture import Capture
from tests.acquisition.films import make_film, number_shown
from tests.support import wait_for


def test_a_stand_in_is_looped_thinned_and_scaled_to_the_rig(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_CATCH_UP_S", np.inf)  # a busy machine is no stall
    source = str(make_film(tmp_path / "a.mp4", frames=6, rate=100))
    device = Device(name="c", driver="camera", source=source, rate=50, width=128)
    times_s, images = zip(*islice(sources.frames(device), 7), strict=True)
    assert list(map(number_shown, images)) == [0, 2, 4, 0, 2, 4, 0]
    np.testing.assert_allclose(np.diff(times_s), 0.02, atol=1e-6)
    assert images[0].shape == (96, 128, 3)


def test_frames_do_not_pile_up_behind_a_busy_encoder(tmp_path):
    source = str(make_film(tmp_path / "a.mp4"))
    capture = Capture(Device(name="c", driver="camera", source=source))
    wait_for(lambda: capture.skipped_s > 0)
    capture.close()
    times_s = [time_s for time_s, _ in iter(lambda: capture.take(0), None)]
    assert times_s[-1] >= capture.skipped_s and np.ptp(times_s) <= 0.6


def test_a_webcam_is_read_until_it_falls_silent(tmp_path):
    """OpenCV reads a file by the same calls as a webcam."""
    device, seen = Device(name="c", driver="camera", rate=25), []
    with pytest.raises(BenchError, match="sends no picture"):
        for _, image in sources._filmed(str(make_film(tmp_path / "a.mp4", frames=5)), device):
            seen.append(number_shown(image))
    assert seen == [0, 1, 2, 3, 4]


def test_a_webcam_that_is_not_there_is_named(capfd):
    with pytest.raises(BenchError, match="camera 97 does not open"):
        next(sources.frames(Device(name="c", driver="camera", source=97)))
    assert 97 not in [camera["source"] for camera in sources.list_cameras()]
    assert not capfd.readouterr().err

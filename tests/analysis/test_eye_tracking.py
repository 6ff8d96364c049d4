import shutil
import zipfile

import numpy as np
import pytest

from acquisition.session import Session
from acquisition.streams import Chunk
from acquisition.video.importing import open_video, upright_frames
from acquisition.xdf.writer import XdfWriter
from analysis.engine import Analysis, Unavailable
from analysis.eyes import models
from analysis.eyes.calibration import Calibration, Calibrator, eyes_spec
from benchmarks.eyes import filmed_session, match_blinks, track
from tests.face_models import require_models
from tests.support import vigilbench


@pytest.mark.parametrize(("clip", "count"), [("single_face.mp4", 1), ("blinking_4.mp4", 4)])
def test_the_marked_blinks_are_found_and_no_other(data, clip, count):
    require_models()
    times_s, ratios, _ = track(clip)
    assert match_blinks(clip, times_s, ratios) == (count, count, 0)


def test_a_stored_video_is_tracked_once_and_a_covered_camera_is_unknown(
    data, tmp_path, monkeypatch
):
    require_models()
    with open_video(data / "faces" / "single_face.mp4") as container:
        images = [image for _, image in upright_frames(container)]
    open_, shut, dark = images[0], images[27], images[0] // 64
    session = filmed_session(tmp_path, ([open_] * 15 + [shut] * 5) * 3 + [dark] * 45, rate_hz=5)
    frame = Analysis(session).detect("perclos", window_s=8).frame.set_index("time")
    assert frame.score[12] == pytest.approx(0.25, abs=0.02)
    assert frame.state[[12, 18, 20]].tolist() == ["drowsy", "unknown", "unknown"]

    monkeypatch.setenv(models.VARIABLE, str(tmp_path / "nothing"))
    assert Analysis(Session(session.path)).detect("perclos", window_s=4).frame.score.max() > 0.2
    shutil.rmtree(session.path / "derived")
    with pytest.raises(Unavailable, match="vigilbench model fetch"):
        Analysis(Session(session.path)).detect("perclos")


@pytest.mark.parametrize(("live_frames", "used"), [(4, "video-eyes"), (6, "camera-eyes")])
def test_the_video_is_tracked_again_where_most_frames_were_skipped(tmp_path, live_frames, used):
    require_models()
    path = filmed_session(tmp_path, [np.zeros((48, 64, 3), "u1")] * 10, rate_hz=5).path
    with XdfWriter(path / "recording-2.xdf") as writer:
        writer.add_stream(eyes_spec("camera"))
        writer.write(Chunk("camera-eyes", np.arange(live_frames) / 5, np.ones((live_frames, 2))))
    assert f"openness of {used}" in Analysis(Session(path)).detect("perclos").notes[0]


def test_models_come_out_of_a_wheel_only_with_the_right_hashes(tmp_path):
    require_models()
    for wheel, extra in (("good.whl", b""), ("bad.whl", b"\0")):
        with zipfile.ZipFile(tmp_path / wheel, "w") as archive:
            for name, path in models.find_models().items():
                archive.writestr(f"mediapipe/modules/x/{name}", path.read_bytes() + extra)
    fetch = ("model", "fetch", "--models", tmp_path / "m", "--wheel")
    assert "lacks the expected" in vigilbench(*fetch, tmp_path / "bad.whl", expect=2).stderr
    assert not list((tmp_path / "m").iterdir())
    assert vigilbench(*fetch, tmp_path / "good.whl").stdout.strip() == str(tmp_path / "m")
    models.find_models(tmp_path / "m")[models.MESH].write_bytes(b"cut")
    with pytest.raises(models.NoModels, match=r"face_landmark\.tflite is damaged"):
        models.find_models(tmp_path / "m")


def calibrate(calibrator, step, ratio):
    calibrator.begin(step, 0.0)
    for time_s in np.arange(0, 2.5, 0.1):
        calibrator.add(time_s, 0.9 if time_s < 0.4 else ratio)  # still reacting to the request
    assert not calibrator.finish(2.4)
    return calibrator.finish(2.6)


def test_calibration_takes_both_steps_and_refuses_a_poor_one(tmp_path):
    calibrator = Calibrator()
    assert not calibrate(calibrator, "closed", np.nan) and "No face" in calibrator.status
    assert not calibrate(calibrator, "closed", 0.25) and "eyes open" in calibrator.status
    assert not calibrate(calibrator, "open", 0.3) and "too alike" in calibrator.status
    assert calibrate(calibrator, "closed", 0.1) and calibrator.status == "done"
    calibrator.result.save(tmp_path)
    assert Calibration.load(tmp_path).openness(0.15) == pytest.approx(0.25)

import av
import numpy as np
import pytest

from acquisition import folder
from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.video import attach
from acquisition.video.reader import clips
from acquisition.xdf.writer import XdfWriter
from tests.acquisition.films import make_film, number_shown


def attached(path, source, offset_s=0.0):
    path.mkdir()
    folder.write_meta(path, folder.new_meta(path, ended="imported"))
    with XdfWriter(path / "recording.xdf") as writer:
        attach(path, writer, source, offset_s)
    (clip,) = clips(Session(path))
    return clip


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("copied.mp4", {}),
        ("copied.mts", {}),
        ("a.mkv", {}),
        ("h264.avi", {}),
        ("mjpeg.avi", {"codec": "mjpeg", "pixels": "yuvj422p", "size": (65, 49)}),
        ("full-chroma.mov", {"pixels": "yuv444p"}),
        ("a.webm", {"codec": "libvpx-vp9"}),
    ],
)
def test_any_usual_video_becomes_h264_with_each_frame_at_its_time(tmp_path, name, options):
    clip = attached(tmp_path / "s", make_film(tmp_path / name, **options), offset_s=-3.5)
    expected_s = np.arange(25) / 25
    np.testing.assert_allclose(clip.frame_pts_s, expected_s, atol=1e-3)
    np.testing.assert_allclose(clip.frame_times_s, expected_s - 3.5, atol=1e-3)
    times_s, images = zip(*clip.frames(), strict=True)
    np.testing.assert_allclose(times_s, expected_s - 3.5, atol=1e-3)
    assert list(map(number_shown, images)) == list(range(25))
    with av.open(str(clip.path)) as container:
        stream = container.streams.video[0]
        assert (stream.codec_context.name, stream.pix_fmt) == ("h264", "yuv420p")


def test_a_phone_held_on_its_side_is_turned_upright(tmp_path):
    clip = attached(tmp_path / "s", make_film(tmp_path / "phone.mp4", turn=90))
    _, image = next(clip.frames())
    assert image.shape == (64, 48, 3)
    assert image[-3, 3].min() > 200  # a quarter turn anticlockwise takes top left to bottom left


@pytest.mark.parametrize("content", [None, b"", b"time,ecg\n0,1\n"])
def test_what_is_no_video_is_refused_and_leaves_no_file(tmp_path, content):
    source = tmp_path / "notes.mp4"
    if content is not None:
        source.write_bytes(content)
    with pytest.raises(InputError, match=r"notes\.mp4"):
        attached(tmp_path / "s", source)
    assert not list((tmp_path / "s").glob("*.mp4"))

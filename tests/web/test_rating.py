"""`vigilbench rate`: what it sends, what it saves, and that its video plays."""

import io
import os
import signal

import av
import numpy as np
import pytest
from playwright.sync_api import expect

from acquisition import folder
from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.video import attach
from acquisition.video.reader import Clip, clips
from acquisition.xdf.writer import XdfWriter
from bench.web.playback import Film
from bench.web.rating_app import rating_app
from bench.web.review import Review
from tests.acquisition.films import make_film, number_shown
from tests.support import make_session, running, vigilbench
from tests.web.filmed import filmed_session
from tests.web.stand import serving

# The number in the eight bars of the frame on screen, once a seek has ended.
SHOWS = """(number) => {
  const video = document.getElementById("video");
  if (video.seeking || video.readyState < 2) return false;
  const pen = new OffscreenCanvas(64, 48).getContext("2d");
  pen.drawImage(video, 0, 0);
  const bit = (i) => (pen.getImageData(8 * i + 4, 24, 1, 1).data[1] > 95) << i;
  return [0, 1, 2, 3, 4, 5, 6, 7].reduce((sum, i) => sum + bit(i), 0) === number;
}"""


def rating(session, only=None):
    return serving(lambda site: rating_app(Review(session, "rater-a", only), site))


def frames(piece):
    with av.open(io.BytesIO(piece.mp4)) as video:
        pictures = video.decode(video=0)
        return [
            (piece.origin_s + f.time, number_shown(f.to_ndarray(format="bgr24"))) for f in pictures
        ]


def seek(page, position_s, second):
    expect(page.locator("#play-label")).to_have_text("Pause")
    page.keyboard.press("Space")
    page.locator("#position").fill(str(position_s))
    page.wait_for_function(SHOWS, arg=second)
    page.locator("#position").blur()
    page.keyboard.press("Space")


def test_a_killed_session_in_two_parts_plays_seeks_and_is_rated_in_all_three_modes(tmp_path, visit):
    session = filmed_session(tmp_path, films=[(0, 70), (90, 185)])
    for name, share in (("face.mp4", 0.95), ("face-2.mp4", 0.7)):  # each ends in mid-fragment
        path = session.path / name
        os.truncate(path, int(share * path.stat().st_size))
    with running("rate", session.path, "--rater", "Rater B", "--no-browser") as process:
        page = visit(process.stdout.readline().strip())
        page.wait_for_function(SHOWS, arg=2)  # it plays by itself
        seek(page, 41.5, 41)
        page.keyboard.press("1")
        expect(page.locator("#coverage")).to_have_text("Only 40 s of it were filmed")
        seek(page, 50.5, 110)
        seek(page, 3.5, 63)
        for _ in range(3):
            page.keyboard.press("+")
        expect(page.locator("#video")).to_have_js_property("playbackRate", 3)
        page.wait_for_function("() => video.src.includes('/video/1')")  # on across the gap
        page.keyboard.press("3")
        expect(page.locator("#count")).to_have_text("2 of 3 saved")
        page.reload()
        expect(page.locator("#title")).to_have_text("Minute 3 of 3")

        page.keyboard.press("Shift+B")
        expect(page.locator("#traces canvas")).to_be_visible()
        for key in ("2", "1", "ArrowLeft", "Backspace"):
            page.keyboard.press(key)
        page.keyboard.press("Shift+E")
        page.click("#confirm-yes")  # a minute is unrated, and this ends the rater's blindness
        expect(page.locator("#title")).to_have_text("PASS · event 1 of 2")
        seek(page, 8, 21)
        page.keyboard.type("12")
        expect(page.locator("#count")).to_have_text("2 of 2 saved. Finished.")
        assert page.errors == []
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    saved = {path.name: path.read_text().split()[1:] for path in session.path.glob("ratings/*")}
    assert saved == {
        "minutes-Rater B.csv": ["1,0.000,normal", "2,60.000,drowsy"],
        "belt-Rater B.csv": ["1,0.000,bad"],
        "events-Rater B.csv": ["21.625,PASS,1,keep", "77.375,CRASH,2,reject"],
    }


def test_a_rating_that_cannot_be_saved_is_loud_and_not_counted(tmp_path, visit):
    session = filmed_session(tmp_path, films=[])
    with rating(session) as served:
        page = visit(served.site.url)
        expect(page.locator("#traces canvas")).to_be_visible()  # no video, so it opens on the belt
        expect(page.locator("#modes [value=face]")).to_be_disabled()
        (session.path / "ratings").write_text("a file in the folder's place")
        page.keyboard.press("1")
        expect(page.locator("#alarms")).to_contain_text("Minute 1 was NOT saved")
        expect(page.locator("#count")).to_have_text("0 of 3 saved")
        expect(page.locator("#title")).to_have_text("Minute 1 of 3")


def test_what_a_rater_is_sent_does_not_depend_on_events_labels_or_other_raters(tmp_path):
    def everything_sent(session):
        paths = ["/session", "/items/face", "/items/belt", "/items/face/1", "/items/belt/1"]
        with rating(session) as served:
            answers = [served.request("GET", p) for p in [*paths, "/items/face/1/video/0"]]
        return [answer.raise_for_status().content for answer in answers]

    eventful = filmed_session(tmp_path / "a", films=[(55, 85)])
    (eventful.path / "ratings").mkdir()
    (eventful.path / "ratings/minutes-rater-c.csv").write_text("minute,state\n2,drowsy\n")
    quiet = filmed_session(tmp_path / "b", films=[(55, 85)], events=[])
    assert everything_sent(eventful) == everything_sent(quiet)
    with rating(eventful, only="face") as served:
        for path in ("/items/events", "/items/events/1", "/items/events/1/video/0"):
            assert served.request("GET", path).status_code == 404


def test_video_is_served_by_byte_range_and_bad_marks_are_refused(tmp_path):
    session = filmed_session(tmp_path, films=[(0, 5)])
    with rating(session) as served:

        def get(wanted):
            return served.request("GET", "/items/face/0/video/0", headers={"range": wanted})

        whole = get("").content
        for wanted, part in (("2-9", whole[2:10]), ("5-", whole[5:]), ("-4", whole[-4:])):
            assert (get(f"bytes={wanted}").status_code, get(f"bytes={wanted}").content) == (
                206,
                part,
            )
        assert get(f"bytes={len(whole)}-").status_code == 416
        for path, mark, status in (("face/0", "good", 400), ("face/3", "normal", 404)):
            assert (
                served.request("POST", f"/items/{path}", json={"mark": mark}).status_code == status
            )
    assert not (session.path / "ratings").exists()


def test_a_piece_of_an_imported_video_with_reordered_frames_keeps_their_times(tmp_path):
    path = make_session(tmp_path).path
    with XdfWriter(folder.next_part_path(path, "recording.xdf")) as writer:
        attach(path, writer, make_film(tmp_path / "lab.mp4", frames=250, rate=10), offset_s=100.0)
    film = Film(clips(Session(path)))
    shown = dict(reversed(pair) for pair in frames(film.piece(*film.within(112.0, 120.0))))
    assert [shown[n] for n in range(120, 200)] == pytest.approx(100 + np.arange(120, 200) / 10)


@pytest.mark.parametrize("damage", [lambda _: b"", lambda b: b[:30], lambda b: bytes(len(b))])
def test_a_video_that_is_beyond_reading_is_no_video(tmp_path, damage):
    (clip,) = clips(filmed_session(tmp_path, films=[(0, 5)]))
    clip.path.write_bytes(damage(clip.path.read_bytes()))
    film = Film([clip])
    assert film.piece(*film.within(0, 60)) is None


def test_a_camera_that_stalled_is_not_shown_as_a_subject_who_is_still(tmp_path):
    times = np.concatenate([np.arange(0, 10, 0.25), np.arange(40, 70, 0.25)])
    film = Film([Clip(tmp_path / "face.mp4", times, times)])
    assert [(s.start_s, s.end_s) for s in film.within(0, 60)] == [(0, 10), (40, 60)]


def test_bad_input_is_named_before_anything_is_served(tmp_path):
    session = filmed_session(tmp_path, films=[])
    with pytest.raises(InputError, match="cannot be part of a file name"):
        Review(session, "../a")
    with pytest.raises(InputError, match="nothing to rate: it has no video; it has no belt"):
        Review(make_session(tmp_path, subject="02"), "rater-a")
    assert "2 sessions" in vigilbench("rate", tmp_path, "--rater", "rater-a", expect=2).stderr
    with rating(session) as other:
        busy = ("--rater", "rater-a", "--port", other.site.port)
        done = vigilbench("rate", session.path, *busy, expect=2)
    assert f"--port {other.site.port} is in use" in done.stderr and not done.stdout

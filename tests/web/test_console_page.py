"""The console's page in a real browser."""

import contextlib

import cv2
import numpy as np
from playwright.sync_api import expect

from acquisition.bus import Topic
from acquisition.events import Event
from bench.web.access import Site
from tests.web.stand import MARKUP, console


def test_the_drive_is_worked_by_keyboard_and_markup_stays_text(stand, visit):
    question = {"number": 4, "text": MARKUP, "answer": 43, "read_aloud": True}
    stand.set_state(question=question, prompt={"number": 2, "text": MARKUP}, warnings=[MARKUP])
    stand.bus.publish(Topic.EVENT, Event(3.0, "REPLY", "1", {"text": MARKUP}))
    page = visit(stand.site.url)
    for place in ("#events", "#question-text", "#prompt-text", "#notices"):
        expect(page.locator(place)).to_contain_text(MARKUP)
        assert page.locator(f"{place} img").count() == 0

    keys = page.keyboard
    for key in ("Shift+P", "Shift+B", "r", "w", "d", "n"):
        keys.press(key)
    keys.type("Stop rubbing, 3 Pauses\n")  # no key acts while a note is typed
    for answer in (["Enter"], ["Escape"], ["Tab", "Enter"]):  # only the last confirms
        keys.press("Shift+S")
        for key in answer:
            keys.press(key)
        expect(page.locator("dialog")).to_have_count(0)
    stand.heard("stop")
    assert [{k: v for k, v in c.items() if k != "clock_s"} for c in stand.commands] == [
        {"action": "pause"},
        {"action": "break"},
        {"action": "mark", "number": 4, "correct": True},
        {"action": "mark", "number": 4, "correct": False},
        {"action": "prompt_done", "number": 2},
        {"action": "note", "text": "Stop rubbing, 3 Pauses"},
        {"action": "stop"},
    ]
    assert page.errors == []


def test_starting_with_a_silent_sensor_is_confirmed_and_the_eyes_are_calibrated(stand, visit):
    camera = {"name": "face", "state": "ok", "face": True, "openness": 0.9, "calibration": ""}
    stand.reports[Topic.CAMERA] = camera
    stand.set_state(stage="setup", blockers=["belt is silent."], form={"age": 31})
    page = visit(stand.site.url)
    page.click("#eyes-closed")
    page.click("text=Start anyway…")
    expect(page.locator("dialog")).to_contain_text("belt is silent.")
    page.click("#confirm-yes")
    assert stand.heard("start")[0]["force"] is True
    assert stand.heard("form")[0]["fields"]["age"] == "31"
    assert stand.heard("calibrate_eyes")[0]["step"] == "closed"


def test_the_qr_code_scans_and_a_page_whose_server_has_gone_says_so(visit, monkeypatch):
    monkeypatch.setattr(Site, "on_network", True)
    with contextlib.ExitStack() as stack:
        stand = stack.enter_context(console())
        page = visit(stand.site.url)
        page.click("#phone-details summary")
        expect(page.locator("#qr")).to_have_js_property("complete", True)
        shot = cv2.imdecode(np.frombuffer(page.locator("#qr").screenshot(), np.uint8), 0)
        scanned, *_ = cv2.QRCodeDetectorAruco().detectAndDecode(cv2.resize(shot, None, fx=3, fy=3))
        assert scanned == stand.site.phone_url
        expect(page.locator("#status")).to_have_text("Recording")
    expect(page.locator("#alarms")).to_contain_text("NOT live")
    expect(page.locator("#status")).to_have_text("Not live")
    assert "ALARM" in page.title()


def test_every_word_on_the_phone_is_the_protocols(visit):
    with console() as stand:
        stand.set_state(sms={"number": 1, "text": "Hei"})
        phone = visit(stand.site.phone_url)
        expect(phone.locator("#arm")).to_have_text("Napauta")
        phone.route("**/phone/reply*", lambda route: route.abort())
        phone.fill("#text", "Moi")
        phone.click("#send")
        expect(phone.locator("#trouble")).to_have_text("Ei lähetetty")
    expect(phone.locator("#trouble")).to_have_text("Ei yhteyttä")

"""One session from the form to its score, through the real commands and a real browser.

Ratings are by the whole minute, so it takes a little over a minute, most of it idle.
"""

import contextlib
import csv
import re
import time

import numpy as np
import psutil
import pytest
from playwright.sync_api import expect

from acquisition.events import read_events
from acquisition.session import Session
from tests.browser import HANDSET
from tests.support import running, vigilbench, wait_for
from tests.web.lab import Lab, console_process
from tests.web.stand import MARKUP

PROTOCOL = """
name = "trial"
[sms]
messages = ["What are your hobbies?"]
[[phase]]
task = "drive"
duration = "10min"
[[phase]]
task = "sms"
duration = "3min"
[[phase]]
task = "drive"
duration = "10min"
"""


@contextlib.contextmanager
def frozen_browser():
    ours = psutil.Process().children(recursive=True)
    frozen = []
    try:
        for process in ours:
            with contextlib.suppress(psutil.NoSuchProcess):
                if "chrom" in process.name():
                    process.suspend()
                    frozen.append(process)
        assert frozen
        yield
    finally:
        for process in frozen:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.resume()


def fill_the_form_and_start(page):
    page.fill("[name=pseudonym]", MARKUP)
    page.fill("[name=age]", "270")
    page.fill("[name=hours_slept]", "3,5")
    expect(page.locator("#form-error")).to_contain_text("age cannot be '270'")
    page.fill("[name=age]", "27")
    expect(page.locator("[data-sensor=ecg]")).to_contain_text("Good")
    expect(page.locator("#picture")).to_have_js_property("naturalWidth", 160)
    expect(page.locator("[data-lane^=ecg]")).to_contain_text(re.compile(r"\d\d beats/min"))
    page.get_by_role("button", name="Start", exact=True).click()
    expect(page.locator("#status")).to_have_text("Recording")


def lose_the_belt(page, lab):
    lab.unplug("belt")
    expect(page.locator("#alarms")).to_contain_text("belt is LOST")
    page.reload()
    expect(page.locator("[data-sensor=belt]")).to_contain_text("LOST")
    lab.plug("belt")
    expect(page.locator("#alarms")).not_to_contain_text("belt")


def answer_a_text(page, visit):
    phone = visit(page.locator("#phone-link").get_attribute("href"), HANDSET)
    phone.evaluate(
        "() => { navigator.vibrate = () => (window.buzzes = (window.buzzes ?? 0) + 1); }"
    )
    phone.tap("#arm")
    expect(page.locator("#phone")).to_contain_text("texts go to the phone")
    page.click("#next-phase")
    page.click("#confirm-yes")
    expect(phone.locator(".received")).to_have_text("What are your hobbies?")
    assert phone.evaluate("() => window.buzzes") == 2  # once for the tap
    phone.fill("#text", MARKUP)
    phone.tap("#send")
    expect(phone.locator(".sent")).to_have_text(MARKUP)
    expect(page.locator("#events")).to_contain_text(MARKUP)
    assert phone.errors == []
    phone.close()


def stall_the_browser_and_kill_the_console(page, run, folder):
    def recorded_s():
        return Session(folder).stream_span_s("eeg")[1]

    with frozen_browser():
        until_s = recorded_s() + 5
        wait_for(lambda: recorded_s() > until_s)
        console_process(run).kill()
        until_s = max(61, recorded_s() + 5)
        wait_for(lambda: time.sleep(1) or recorded_s() > until_s, 120)
    expect(page.locator("#notices")).to_contain_text("The console process died")
    expect(page.locator("#status")).to_have_text("Recording")  # by itself, at the same address
    expect(page.locator("#events")).to_contain_text(MARKUP)


def stop_and_close(page):
    page.click("#stop")
    page.click("#confirm-yes")
    expect(page.locator("#gaps")).to_contain_text("belt:")
    expect(page.locator("#streams")).to_contain_text("video")
    page.fill("#account", MARKUP)
    page.click("#score")
    expect(page.locator("#scoring")).to_contain_text("Scored,", timeout=240_000)  # low priority
    with page.expect_popup() as report:
        page.click("#report")
    expect(report.value.locator("body")).to_contain_text("sub-01")
    report.value.close()
    page.click("#close")  # which saves the account
    expect(page.locator("#status")).to_have_text("Closed")


def rate(folder, visit):
    with running("rate", folder, "--rater", "rater-a", "--no-browser") as process:
        page = visit(process.stdout.readline().strip())
        page.wait_for_function("() => video.currentTime > 0.3")
        page.keyboard.press("3")
        expect(page.locator("#count")).to_contain_text("1 of")
        assert page.errors == []


@pytest.mark.timeout(600)
def test_a_session_from_the_form_to_its_score(tmp_path, visit, capfd):
    lab, folder = Lab(tmp_path), tmp_path / "study/sub-01/ses-1"
    (tmp_path / "straight.csv").write_text("time,steering\n0,0\n")
    with lab.run(PROTOCOL, "--driver", "straight.csv") as run:
        page = visit(run.url)
        fill_the_form_and_start(page)
        lose_the_belt(page, lab)
        answer_a_text(page, visit)
        stall_the_browser_and_kill_the_console(page, run, folder)
        stop_and_close(page)
        assert run.wait(60) == 0
    assert page.errors == []
    assert "Traceback" not in capfd.readouterr().err

    session = Session(folder)
    form = session.meta["form"]
    assert (form["pseudonym"], form["age"], form["hours_slept"]) == (MARKUP, 27, 3.5)
    assert (session.meta["ended"], session.meta["account"]) == ("stopped", MARKUP)
    text, reply = (e for e in read_events(folder / "events.tsv") if e.name in ("SMS", "REPLY"))
    assert (text.detail["via"], reply.detail["text"]) == ("handset", MARKUP)
    for name in ("ecg", "eeg"):  # every sample, from before the start to the end
        stored, sent = session.read(name), np.concatenate(lab.sent[name]).astype(np.float32)
        first = np.flatnonzero((sent == stored.values[0]).all(axis=1))[0]
        assert np.array_equal(stored.values, sent[first : first + len(stored)])
        assert stored.times[0] < 0 and stored.times[-1] > session.log[-1].onset_s - 0.5
    assert np.all(np.diff(session.read("vehicle").values[:, 7]) == 1)  # and every step

    rate(folder, visit)
    options = ("--labels", "observers", "--baseline", "0", "--detector", "driving")
    vigilbench("score", folder, *options, "--out", tmp_path / "report")
    with (tmp_path / "report/scores.csv").open() as table:
        scored = {(row["labels"], row["target"], row["epochs"]) for row in csv.DictReader(table)}
    assert scored == {("observers", "drowsy", "1")}
    assert "<img src=x" not in (tmp_path / "report/report.html").read_text(encoding="utf-8")

"""What the console sends its page, and what it lets onto the bus."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from acquisition.bus import Begin, Topic
from acquisition.clock import now_s
from acquisition.events import Event
from acquisition.streams import Channel, Chunk, StreamSpec
from bench.web import verdicts
from bench.web.live import KEEP_S
from bench.web.thinning import thin
from bench.web.wrapup import summarise
from tests.support import make_session, wait_for
from tests.web.filmed import BELT
from tests.web.stand import GOOD, HEALTH, ask

ECG = StreamSpec("ecg", 1000.0, (Channel("II", "ecg", "mV"), Channel("III", "ecg", "mV")))


def pulses(times):
    """A narrow peak at 0.3 s and every 0.75 s after it: 80 a minute."""
    peaks = np.exp(-((((times - 0.3 + 0.375) % 0.75 - 0.375) / 0.012) ** 2))
    return Chunk("ecg", times, np.column_stack([peaks, 7 - peaks]))


def publish(stand, chunk):
    stand.bus.publish(Topic.SAMPLES, chunk)
    kept = lambda: stand.live.chunks_after(chunk.stream, None)  # noqa: E731
    wait_for(lambda: kept() and kept()[-1].payload.times[-1] == chunk.times[-1])


def lane(page, **wishes):
    return wait_for(lambda: ask(page, **wishes)["lanes"])[0]


@given(st.integers(0, 2**32 - 1), st.integers(1, 400))
def test_thinning_keeps_every_bins_extremes_and_breaks_at_gaps(seed, count):
    random = np.random.default_rng(seed)
    steps = random.choice([0.01, 0.5], count, p=[0.97, 0.03])
    times, values = np.cumsum(steps), random.normal(size=count)
    kept_times, kept = thin(times, values, 0.1, 0.05)
    assert np.all(np.diff(kept_times) > 0)
    assert np.isnan(kept).sum() == (steps[1:] == 0.5).sum()
    for number in np.unique(np.floor(times / 0.1)):
        inside = values[np.floor(times / 0.1) == number]
        drawn = kept[(np.floor(kept_times / 0.1) == number) & ~np.isnan(kept)]
        assert sorted(drawn) == sorted({inside.min(), inside.max()})


def test_a_trace_is_thinned_marked_and_sent_once(stand):
    stand.bus.publish(Topic.STREAMS, (ECG,))
    publish(stand, pulses(np.arange(20_000) / 1000))
    with stand.socket("/socket") as page:
        first = lane(page)
        assert first["restart"] and len(first["times"]) < 1500 and max(first["values"]) == 1
        assert lane(page)["times"] == []
        publish(stand, pulses(20 + np.arange(3000) / 1000))
        second = lane(page)
        assert not second["restart"] and second["times"][0] >= 20
        assert second["per_minute"] == pytest.approx(80, abs=0.5)
        marks = np.array(first["marks"] + second["marks"])
        assert marks[(marks > 5) & (marks < 20)] == pytest.approx(
            0.3 + 0.75 * np.arange(7, 27), abs=0.01
        )
        other = lane(page, channels={first["key"]: 1})
        assert other["restart"] and min(other["values"]) == 6


def test_traces_start_again_when_session_time_replaces_the_raw_clock(stand, tmp_path):
    stand.bus.publish(Topic.STREAMS, (ECG,))
    publish(stand, pulses(5000 + np.arange(1000) / 1000))
    with stand.socket("/socket") as page:
        lane(page)
        stand.bus.publish(Topic.BEGIN, Begin(tmp_path, 5001.0))
        publish(stand, pulses(np.arange(-1000, 0) / 1000))
        again = lane(page)
        assert again["restart"] and max(again["times"]) < 0


def test_a_page_that_stops_asking_is_sent_nothing_and_memory_stays_flat(stand):
    stand.bus.publish(Topic.STREAMS, (ECG,))
    with stand.socket("/socket") as page:
        lane(page)
        for second in range(299):
            stand.bus.publish(Topic.SAMPLES, pulses(second + np.arange(1000) / 1000))
        publish(stand, pulses(299 + np.arange(1000) / 1000))
        assert len(stand.live.chunks_after("ecg", None)) <= KEEP_S + 1
        with pytest.raises(TimeoutError):
            page.recv(0.3)
        assert min(lane(page)["times"]) > 290


def test_a_decision_that_is_not_a_number_is_unknown(stand):
    spec = StreamSpec("live-mine", 0.0, (Channel("score"), Channel("state")), role="detector")
    stand.bus.publish(Topic.STREAMS, (spec,))
    publish(stand, Chunk(spec.name, np.array([1.0]), np.full((1, 2), np.nan)))
    with stand.socket("/socket") as page:
        page.send("{}")
        view = json.loads(page.recv(60), parse_constant=pytest.fail)
    assert view["detectors"] == [{"name": "mine", "state": "unknown", "score": None, "late": False}]


@pytest.mark.parametrize(
    ("verdicts_given", "alarms"),
    [(("ok", "lead off"), 0), (("hands off", "hands off"), 0), (("flat", "lead off"), 1)],
)
def test_a_loose_electrode_warns_and_no_signal_at_all_is_an_alarm(stand, verdicts_given, alarms):
    stand.bus.publish(Topic.STREAMS, (ECG,))
    ecg = {**GOOD, "channels": dict(zip(("II", "III"), verdicts_given, strict=True))}
    stand.reports[Topic.HEALTH] = {**HEALTH, "devices": {"ecg": ecg}}
    sensors = wait_for(lambda: [s for s in verdicts.sensors(stand.live) if s.name == "ecg"])
    assert sensors[0].level == "warn" and verdicts_given[1] in sensors[0].verdict.lower()
    assert len(verdicts.alarms(stand.live, sensors)) == alarms


@pytest.mark.parametrize("reason", ["wheel", "focus", "leaving", "operator", "break"])
def test_a_pause_that_the_operator_must_end_is_an_alarm(stand, reason):
    stand.set_state(paused=reason)
    assert len(verdicts.alarms(stand.live, [])) == (reason not in ("operator", "break"))


@pytest.mark.parametrize(("topic", "word"), [(Topic.STATE, "runner"), (Topic.HEALTH, "recorder")])
def test_a_process_that_falls_silent_is_an_alarm(stand, monkeypatch, topic, word):
    monkeypatch.setattr(verdicts, "SILENT_S", 0.5)
    wait_for(lambda: Topic.HEALTH in stand.live.newest)
    del stand.reports[topic]
    with stand.socket("/socket") as page:
        wait_for(lambda: (view := ask(page))["stale"] and f"The {word} " in view["alarms"][0])


def test_an_action_reaches_the_bus_with_the_time_of_its_receipt(stand):
    before_s = now_s()
    stand.request("POST", "/command", json={"action": "note", "text": " yawn "}).raise_for_status()
    (note,) = stand.heard("note")
    assert note["text"] == "yawn" and before_s <= note["clock_s"] <= now_s()


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ('{"action": "reply", "number": 1, "text": "the phone\'s to say"}', 422),
        ('{"action": "pause", "clock_s": 0}', 422),
        ('{"action": "note", "text": " "}', 422),
        ('{"action": "note", "text": "\\ud800"}', 422),
        ('{"action": "mark", "number": NaN, "correct": true}', 422),
        ('{"action": "close"}', 409),
        ("[", 422),
    ],
)
def test_anything_else_is_refused_in_words(stand, body, status):
    headers = {"content-type": "application/json"}
    refusal = stand.request("POST", "/command", content=body, headers=headers)
    assert refusal.status_code == status and isinstance(refusal.json()["detail"], str)
    stand.request("POST", "/command", json={"action": "resume"})
    assert stand.heard("resume") == stand.commands


def test_a_stop_confirmed_after_the_end_does_not_close_the_program(stand):
    stand.set_state(stage="finished", ended="complete")
    assert stand.request("POST", "/command", json={"action": "stop"}).status_code == 409


def test_a_live_rating_goes_to_the_minute_counted_from_the_first_drive(stand, tmp_path):
    phases = [Event(0, "PHASE", "", {"task": "rest"}), Event(30, "PHASE", "", {"task": "drive"})]
    session = make_session(tmp_path, events=phases, ended=None)
    stand.set_state(folder=str(session.path), time_s=140.0)
    rating = {"action": "rating", "rater": "rater-a", "state": "drowsy"}
    assert stand.request("POST", "/command", json={**rating, "rater": "a/b"}).status_code == 400
    assert stand.request("POST", "/command", json=rating).json() == {"minute": 2}
    assert (
        (session.path / "ratings/minutes-rater-a.csv").read_text().endswith("\n2,90.000,drowsy\n")
    )
    assert [command["minute"] for command in stand.heard("rating")] == [2]


def test_the_phone_answers_the_current_text_once_and_its_leaving_is_told(stand):
    def reply(number):
        body = {"number": number, "text": "chess"}
        return stand.request("POST", "/phone/reply", stand.site.phone_token, json=body).status_code

    assert reply(1) == 409
    stand.set_state(sms={"number": 2, "text": "Hobbies?"})
    with stand.socket("/phone/socket", stand.site.phone_token) as phone:
        assert ask(phone)["sms"] == {"number": 2, "text": "Hobbies?"}
        assert [reply(1), reply(2), reply(2)] == [409, 200, 409]
    wait_for(lambda: stand.heard("phone")[-1]["connected"] is False)
    assert stand.heard("phone")[0]["connected"] is True
    assert [(c["number"], c["text"]) for c in stand.heard("reply")] == [(2, "chess")]


def test_the_summary_counts_a_sensor_that_came_late_never_came_back_or_never_came(tmp_path):
    times = np.concatenate([np.arange(100, 400), np.arange(500, 1000)]) / 20
    events = [Event(20, "GAP", "belt", {"cause": "unplugged"}), Event(60, "END")]
    rig = {"device": [{"name": "belt", "driver": "lines"}, {"name": "eeg", "driver": "lsl"}]}
    summary = summarise(make_session(tmp_path, [(BELT, times, times)], events, rig=rig))
    gaps = [
        (g["stream"], round(g["onset_s"]), round(g["duration_s"]), g["cause"])
        for g in summary["gaps"]
    ]
    durations_s = [gap["duration_s"] for gap in summary["gaps"]]
    assert durations_s == sorted(durations_s, reverse=True)
    assert sorted(gaps) == [
        ("belt", 0, 5, ""),
        ("belt", 20, 5, "unplugged"),
        ("belt", 50, 10, ""),
        ("eeg", 0, 60, ""),
    ]

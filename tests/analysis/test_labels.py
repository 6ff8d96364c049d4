"""The label rules on small timelines, worked by hand."""

import numpy as np
import pytest
from statsmodels.stats import inter_rater

from acquisition.events import Event
from analysis.engine import Analysis, Unavailable
from analysis.labels import SOURCES
from analysis.labels.gold import ballot, theta_ratio
from analysis.labels.observers import fleiss_kappa
from analysis.ratings import Ratings
from analysis.scoring.pairing import pair
from analysis.scoring.plan import make_plan
from analysis.timeline import Timeline
from tests.analysis import sensors
from tests.support import make_session


def phase(onset_s, label="unknown", task="drive"):
    return Event(onset_s, "PHASE", label, {"task": task})


def scored(session, source, baseline_s=0):
    epochs = SOURCES[source].label(Analysis(session, baseline_s)).scored
    return {round(end, 3): label for end, label in zip(epochs["end"], epochs["label"], strict=True)}


def test_two_epochs_end_at_each_event_and_the_crash_wins_a_clash(tmp_path):
    outcomes = [
        (10.3, "PASS"),
        (20, "PASS"),
        (23, "CRASH"),
        (27, "PASS"),
        (40, "CRASH"),
        (40, "PASS"),
    ]
    events = [phase(0), *(Event(t, name, "1") for t, name in outcomes), Event(60, "END")]
    assert scored(make_session(tmp_path, events=events), "events") == {
        8.3: "normal",
        10.3: "normal",
        18: "normal",  # 18 to 20 overlaps the crash's 19 to 21
        21: "drowsy",
        23: "drowsy",
        25: "normal",
        27: "normal",
        38: "drowsy",
        40: "drowsy",
    }


def test_a_crash_while_distracted_takes_the_phases_label(tmp_path):
    phases = [phase(0), phase(10, "visual", "sms"), phase(30, "cognitive", "call"), phase(50)]
    outcomes = [Event(15, "PASS"), *(Event(t, "CRASH") for t in (25, 50, 60))]
    session = make_session(tmp_path, events=[*phases, *outcomes, Event(70, "END")])
    states = ["normal", "visual", "cognitive", "drowsy"]
    assert list(scored(session, "events").values()) == list(np.repeat(states, 2))


def test_rejected_and_unreached_events_are_dropped(tmp_path):
    outcomes = [
        Event(10, "CRASH", "1"),
        Event(20, "PASS", "2"),
        Event(30, "PASS", "3", {"reached": False}),
    ]
    session = make_session(tmp_path, events=[phase(0), *outcomes, Event(30, "END")])
    Ratings(session).save_verdict("a", 0, "keep")
    Ratings(session).save_verdict("b", 0, "reject")
    assert scored(session, "events") == {18: "normal", 20: "normal"}


def test_baseline_pauses_breaks_and_rests_are_not_scored(tmp_path):
    events = [
        *(phase(0, "normal", "rest"), phase(5, "normal"), Event(12, "PAUSE"), Event(13, "RESUME")),
        *(phase(16, "Drowsy"), phase(21, "drowsy", "break"), phase(25, "city"), Event(31, "END")),
    ]
    # The grid starts at 5 and the baseline ends at 9; 15 to 17 straddles two labels.
    expected = {11: "normal", 15: "normal", 19: "drowsy", 21: "drowsy"}
    assert scored(make_session(tmp_path, events=events), "phase", baseline_s=4) == expected


def test_with_no_end_the_last_phase_lasts_to_the_last_sample(tmp_path):
    session = make_session(tmp_path, [sensors.belt(9)], [Event(0, "PHASE", "drowsy")])
    assert list(scored(session, "phase")) == [2, 4, 6, 8]


def test_observers_go_by_majority_and_a_tie_is_not_scored(tmp_path):
    session = make_session(tmp_path, events=[phase(7), Event(7 + 250, "END")])
    votes = {1: "nnd", 2: "nfd", 3: "dd", 4: "nd", 5: "ddd"}  # the fifth minute is not whole
    for minute, letters in votes.items():
        for rater, letter in zip("abc", letters, strict=False):
            state = {"n": "normal", "f": "fatigued", "d": "drowsy"}[letter]
            Ratings(session).save_state(rater, minute, state)
    assert scored(session, "observers") == {67: "normal", 187: "drowsy"}


@pytest.mark.parametrize("seed", range(3))
def test_fleiss_kappa_equals_statsmodels(seed):
    votes = np.random.default_rng(seed).choice(3, (30, 2 + seed), p=(0.6, 0.3, 0.1))
    expected = inter_rater.fleiss_kappa(inter_rater.aggregate_raters(votes)[0])
    assert fleiss_kappa(np.array(["normal", "fatigued", "drowsy"])[votes]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("votes", "label"),
    [
        ("normal drowsy drowsy", "drowsy"),
        ("normal fatigued drowsy", "fatigued"),
        ("normal unknown normal", "normal"),
        ("normal unknown drowsy", "unknown"),
        ("visual unknown drowsy", "unknown"),
    ],
)
def test_the_gold_ballot(votes, label):
    assert ballot(votes.split()) == label


def test_the_theta_ratio_counts_epochs_over_three_robust_sds():
    times, log_theta = 2.0 * np.arange(1, 121), np.tile([-1.0, 1.0], 60)  # a robust SD of 1.48
    log_theta[[30, 59]], log_theta[40], log_theta[60:69], log_theta[90:106] = 4.5, 4.4, 9, np.nan
    ratio = theta_ratio(Timeline([phase(0)], 0, 240, 60), times, log_theta, 60.0 * np.arange(1, 5))
    np.testing.assert_equal(ratio, [0, 2, 9, np.nan])


def test_gold_joins_eyes_eeg_and_observers(tmp_path):
    openness = np.ones(30 * 240)
    openness[np.arange(30 * 240) % 120 < 5] = 0
    for start_s in range(120, 240, 10):  # shut for 60% of minutes 3 and 4
        openness[30 * start_s : 30 * (start_s + 6)] = 0
    streams = [sensors.stream("eye", "eye", 30, openness), sensors.eeg(240, theta_from_s=180)]
    session = make_session(tmp_path, streams, [phase(0), Event(240, "END")])
    assert scored(session, "gold", 60) == {120: "normal", 240: "drowsy"}
    Ratings(session).save_state("a", 3, "fatigued")
    assert scored(session, "gold", 60) == {120: "normal", 180: "fatigued", 240: "drowsy"}


def test_a_kss_rating_covers_the_five_minutes_before_it(tmp_path):
    ratings = [Event(t, "KSS", v) for t, v in ((120, "6"), (245, "7"), (300, ""), (661, "8"))]
    session = make_session(tmp_path, events=[phase(0), *ratings, Event(800, "END")])
    assert scored(session, "kss") == {
        **dict.fromkeys((60, 120), "normal"),
        **dict.fromkeys((180, 240), "fatigued"),
        **dict.fromkeys((420, 480, 540, 600, 660), "drowsy"),
    }


def trials(reactions):
    events = [phase(0), Event(1000, "END")]
    for number, (onset_s, reaction_s) in enumerate(reactions.items()):
        outcome = "CRASH" if reaction_s is None else "PASS"
        events.append(Event(onset_s, "OBSTACLE", str(number)))
        events.append(Event(onset_s + 3, outcome, str(number), {"reaction_s": reaction_s}))
    return events


def test_reaction_needs_the_trial_and_its_mean_to_agree(tmp_path):
    # The 5th percentile is 0.4 s, so the limits are 0.6 s and 1 s.
    reactions = {
        10: 0.4,
        20: 0.4,
        30: 1.2,
        40: 0.5,
        130: 0.59,
        300: 0.6,
        400: 1.0,
        500: 1.01,
        510: None,
    }
    expected = {10: "normal", 20: "normal", 130: "normal", 500: "drowsy", 510: "drowsy"}
    assert scored(make_session(tmp_path, events=trials(reactions)), "reaction") == expected


def test_a_slow_reaction_while_distracted_takes_the_phases_label(tmp_path):
    phases = [phase(200, "visual", "sms"), phase(300, "cognitive", "call"), phase(500)]
    reactions = {10: 0.4, 20: 0.4, 199: 2, 250: 2, 350: 2, 450: 0.4, 600: 2}
    session = make_session(tmp_path, events=[*trials(reactions), *phases])
    states = ["normal", "normal", "visual", "visual", "cognitive", "normal", "drowsy"]
    assert list(scored(session, "reaction").values()) == states


def test_the_reaction_reference_spans_a_subjects_sessions(tmp_path):
    for session, reaction_s in (("1", 0.4), ("2", 1.2)):
        events = trials(dict.fromkeys(range(10, 70, 10), reaction_s))
        make_session(tmp_path, events=events, session=session)
    plan = make_plan(tmp_path, "clock", "reaction", 0)
    assert [job.alert_reaction_s for job in plan.jobs] == [0.4, 0.4]


@pytest.mark.parametrize("source", SOURCES)
def test_a_bare_session_has_no_labels(tmp_path, source):
    with pytest.raises(Unavailable):
        scored(make_session(tmp_path, events=[phase(0), Event(100, "END")]), source)


def test_an_epoch_takes_the_newest_decision_no_older_than_its_step():
    ends = [59.999, 60, 119, 120, 180, 180.01, 300]
    assert pair(ends, [60, 120, 300], 60).tolist() == [-1, 0, 0, 1, 1, -1, 2]

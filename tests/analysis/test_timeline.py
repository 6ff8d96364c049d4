import math

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.events import Event
from analysis.baseline import Levels
from analysis.timeline import Timeline
from tests.analysis.sensors import DRIVE, belt
from tests.support import make_session


def phase(onset_s, task):
    return Event(onset_s, "PHASE", "normal", {"task": task})


def test_the_baseline_is_driving_and_skips_pauses():
    events = [phase(0, "rest"), phase(60, "drive"), Event(100, "PAUSE"), Event(130, "RESUME")]
    events += [phase(200, "break"), phase(260, "sms"), Event(400, "END")]
    timeline = Timeline(events, -10, 401, baseline_s=120)
    assert timeline.start_s == 60
    assert timeline.baseline == [(60, 100), (130, 200), (260, 270)]
    assert timeline.unscored == [(0, 60), (100, 130), (200, 260)]
    assert timeline.time_on_task_s(np.array([60.0, 120, 300])).tolist() == [0, 40, 150]
    starts = np.array([268.0, 270, 398, 399])
    assert timeline.scored(starts, starts + 2).tolist() == [False, True, True, False]


def test_imported_phases_count_from_the_first_sample():
    timeline = Timeline([Event(20, "PHASE", "Rest"), Event(50, "PHASE", "normal")], 5, 100, 30)
    assert (timeline.start_s, timeline.baseline, timeline.unscored) == (5, [(5, 35)], [(20, 50)])


def test_a_stopped_session_that_was_resumed_goes_on():
    events = [DRIVE, Event(50, "END", "stopped"), Event(51, "PAUSE"), phase(90, "drive")]
    timeline = Timeline([*events, Event(90, "RESUME")], 0, 200)
    assert timeline.driving == [(0, 50), (90, 200)]
    assert timeline.baseline_end_s == math.inf


def test_the_last_whole_minute_is_on_the_grid(tmp_path):
    assert Timeline.of(make_session(tmp_path, [belt(120)])).grid(60).tolist() == [60, 120]


def test_events_on_another_clock_are_refused(tmp_path):
    session = make_session(tmp_path, [belt(10)], [phase(-1.7e9, "drive")])
    with pytest.raises(InputError, match="over a week"):
        Timeline.of(session)


def test_standardising_waits_for_the_baseline_or_for_a_late_sensor():
    timeline, times = Timeline([DRIVE], 0, 40, 10), np.arange(2.0, 42, 2)
    values = np.array([1.0, 2, 3, 4, 5] * 4)
    scores = Levels(timeline, 2).standardise(times, values)
    assert np.isnan(scores[:4]).all()
    assert scores[4:6] == pytest.approx([2 / 1.4826, -2 / 1.4826], rel=1e-4)
    late = Levels(timeline, 2).standardise(times, np.where(times > 10, values, np.nan))
    assert np.isnan(late[:9]).all()
    assert late[9:] == pytest.approx(scores[9:])


def test_the_clock_runs_on_in_a_typed_phase_that_names_only_a_state():
    values = {0: "normal", 10: "drive", 40: "drowsy", 60: "rest", 70: "normal"}
    timeline = Timeline([Event(t, "PHASE", value) for t, value in values.items()], 0, 100)
    assert timeline.on_task == [(10, 60), (70, 100)]

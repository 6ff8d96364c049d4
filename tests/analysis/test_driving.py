import numpy as np
import pytest

from acquisition.events import Event
from analysis.detectors.driving import (
    DrivingMeasures,
    count_reversals,
    prediction_errors,
    steering_entropy,
)
from analysis.engine import Analysis
from tests.analysis.sensors import DRIVE, spoil, vehicle
from tests.support import make_session


def measures(out, triple):
    return (
        Analysis(make_session(out, [triple], [DRIVE])).features(DrivingMeasures).set_index("time")
    )


def test_measures_of_a_known_weave(tmp_path):
    def steering(t):  # a reversal each second, but held from 71 s to 76 s
        return 0.05 * np.cos(np.pi * np.where((t > 71) & (t < 76), 1, t))

    rows = measures(tmp_path, vehicle(90, steering=steering))
    assert rows.loc[60, "sdlp_m"] == pytest.approx(0.2 / np.sqrt(2), rel=0.01)
    assert rows.loc[60, "reversals_per_min"] == pytest.approx(60, abs=2.1)
    assert rows.loc[60, "idle_s"] < 0.3
    assert rows.loc[80, "idle_s"] == pytest.approx(5, abs=0.2)


def test_a_dodge_gives_a_reaction_time_and_is_no_weaving(tmp_path):
    triple = vehicle(
        60,
        hazard=lambda t: (t >= 40) & (t < 42),
        steering=lambda t: -0.4 * ((t >= 40.75) & (t < 42)),
        offset=lambda t: np.interp(t, [41, 43], [1.8, -1.8]),
    )
    row = measures(tmp_path, triple).loc[54]
    assert (row["reaction_s"], row["sdlp_m"]) == pytest.approx((0.75, 0))


@pytest.mark.parametrize(
    ("steering", "reversals"),
    [
        ([0, 0, 0], 0),
        ([0, 1, 2, 3], 0),
        ([0, 3, 2.5, 3.2, 0], 1),
        ([0, 2, 2, 0.5, 0.9, 0, 3, 1], 3),
    ],
)
def test_reversals_need_the_gap(steering, reversals):
    assert count_reversals(np.array(steering, float), 1.0) == reversals


def test_entropy_by_hand():
    assert prediction_errors(np.array([0.0, 1, 2, 3, 5]), 1).tolist() == [0, 1]
    assert steering_entropy(np.array([-6, -3, -2, -0.7, 0, 0.7, 2, 3, 6]), 1) == pytest.approx(1)
    assert steering_entropy(np.array([0.1, 0.2, 2, 2]), 1) == pytest.approx(np.log(2) / np.log(9))


def test_drifting_is_drowsy_a_pause_unknown_and_crashes_are_not_read(tmp_path):
    triple = vehicle(
        220,
        steering=lambda t: 0.05 * np.sin(np.pi * t) * (t < 160),
        offset=lambda t: 1.8 + np.where(t < 160, 0.2, 0.9) * np.sin(t),
    )
    triple = spoil(triple, "gap", 110, 120)
    crashes = [Event(t, "CRASH", "1") for t in range(100, 150, 5)]
    analysis = Analysis(make_session(tmp_path, [triple], [DRIVE, *crashes]), 90)
    states = analysis.detect("driving").frame.set_index("time")["state"]
    assert {*states.loc[:88], *states.loc[112:120]} == {"unknown"}
    assert {*states.loc[90:110], *states.loc[122:160]} == {"normal"}
    assert set(states.loc[180:]) == {"drowsy"}

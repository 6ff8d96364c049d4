import json

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

import bench
from acquisition.errors import InputError
from analysis.engine import Analysis, Unavailable
from analysis.fitted import save_model
from analysis.registry import create
from tests.analysis.sensors import DRIVE, ecg, eeg, spoil
from tests.support import make_session

CLASSES = ["normal", "drowsy", "visual", "cognitive"]


def examples(classes, columns, seed=0):
    rng = np.random.default_rng(seed)
    labels = np.repeat(CLASSES[:classes], 60)
    spread = rng.normal(size=(len(labels), len(columns))) @ rng.normal(size=(len(columns),) * 2)
    values = spread + np.repeat(rng.normal(size=(classes, len(columns))), 60, axis=0)
    return pd.DataFrame(values, columns=columns), labels, np.arange(len(labels)) % 3


def fitted(name, *data, **params):
    """Through JSON, as a saved model goes."""
    detector = create(name, **params)
    model = json.loads(json.dumps(detector.fit(*data), allow_nan=False))
    return lambda rows: detector.predict(model, rows)


@pytest.mark.parametrize("classes", [2, 3, 4])
@pytest.mark.parametrize("k", [1, 2, 3])
def test_knn_equals_scikit_learn(classes, k):
    rows, labels, subjects = examples(classes, ["energy"])
    new = examples(classes, ["energy"], seed=1)[0]
    scores, states = fitted("ecg-energy-knn", rows, labels, subjects, k=k)(new)
    peer = KNeighborsClassifier(k).fit(rows, labels)
    shares = peer.predict_proba(new)
    assert scores == pytest.approx(1 - shares[:, list(peer.classes_).index("normal")])
    nearest = KNeighborsClassifier(1).fit(rows, labels).predict(new)
    assert (states == np.where(shares.max(axis=1) > 0.5, peer.predict(new), nearest)).all()


@pytest.mark.parametrize("classes", [2, 3, 4])
def test_qda_takes_the_likeliest_gaussian(classes):
    rows, labels, subjects = examples(classes, ["energy"])
    rows["energy"] *= np.repeat(np.arange(1, classes + 1), 60)
    groups = [rows["energy"][labels == state] for state in CLASSES[:classes]]
    densities = np.array([norm.pdf(rows["energy"], g.mean(), g.std()) for g in groups])
    scores, states = fitted("ecg-energy-qda", rows, labels, subjects)(rows)
    assert states.tolist() == [CLASSES[i] for i in densities.argmax(axis=0)]
    assert scores == pytest.approx(np.log(densities[1:].mean(axis=0) / densities[0]))


def test_fusion_equals_lda_on_the_sensors_that_are_left():
    rows, labels, subjects = examples(2, ["eeg.a", "eeg.b", "ecg.c"])
    predict = fitted("fusion", rows, labels, subjects, shrinkage=0.01, margin_sd=99)
    for left in (list(rows), ["eeg.a", "ecg.c"]):
        peer = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=None).fit(rows[left], labels)
        expected = -peer.decision_function(rows[left])
        assert np.corrcoef(predict(rows[left])[0], expected)[0, 1] > 0.99
    assert predict(rows * np.nan)[1].tolist() == ["unknown"] * len(rows)


def test_fusion_ignores_time_and_a_sensor_that_only_one_state_had():
    rows, labels, subjects = examples(2, ["eeg.a", "eye.b"])
    rows = rows.assign(time=np.arange(len(rows)))
    rows.loc[labels == "normal", "eye.b"] = np.nan
    assert create("fusion").fit(rows, labels, subjects)["features"] == ["eeg.a"]


@pytest.mark.parametrize("name", ["fusion", "clock", "ecg-energy-qda", "ecg-energy-knn"])
def test_one_state_cannot_be_fitted(name):
    rows, _, subjects = examples(2, ["energy", "on_task_min", "eeg.a"])
    with pytest.raises(Unavailable, match="only those of normal"):
        create(name).fit(rows, ["normal"] * len(rows), subjects)


def test_the_clock_learns_when_states_change():
    minutes = np.arange(0.5, 60)
    labels = np.select(
        [(minutes > 15) & (minutes < 20), minutes > 30], ["visual", "drowsy"], "normal"
    )
    rows = pd.DataFrame({"on_task_min": minutes})
    scores, states = fitted("clock", rows, labels, np.zeros(60))(rows)
    assert (scores.tolist(), states.tolist()) == (minutes.tolist(), labels.tolist())


def test_a_saved_model_carries_over_to_another_montage_and_outlives_a_sensor(tmp_path):
    fusion = create("fusion")
    first = make_session(tmp_path, [eeg(160, theta_from_s=110), ecg(160)], [DRIVE])
    rows = fusion.inputs(Analysis(first, 60)).query("time > 60")
    labels = np.where(rows["time"] > 110, "drowsy", "normal")
    save_model(tmp_path / "night.json", fusion, fusion.fit(rows, labels, 0 * rows["time"]), 60)
    other = eeg(200, 250, 1, ["EEG F3", "EEG O2"], theta_from_s=110)
    sensors = [spoil(other, "gap", 160, 200), spoil(ecg(200), "flat", 80, 140)]
    second = make_session(tmp_path, sensors, [DRIVE], subject="02")
    frame = bench.detect(second, tmp_path / "night.json").set_index("time")
    assert frame["score"].loc[60:].notna().all()
    both = frame.loc[62:160]
    assert roc_auc_score(both.index > 110, both["score"]) > 0.95


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": {"features": ["eeg.a"]}}, "it lacks 'lows'"),
        ({"format": 2}, "newer"),
        ({"detector": "evil.py:Evil"}, "no fitted detector"),
    ],
)
def test_a_damaged_model_is_named(tmp_path, change, cause):
    path, fusion = tmp_path / "model.json", create("fusion")
    save_model(path, fusion, fusion.fit(*examples(2, ["eeg.a"])), 300)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"model.json is no usable model.*{cause}"):
        create(str(path))


def test_fusion_tells_arithmetic_from_rest(data, tmp_path):
    from benchmarks.arithmetic import BASELINE_S, make_study

    make_study(tmp_path, data)
    table = bench.score([tmp_path], ["fusion"], "phase", BASELINE_S).table.set_index("detector")
    assert table.loc["fusion", "auc"] >= 0.93
    assert table.loc["fusion", "coverage"] > 0.9
    assert table.loc["clock", ["auc", "balanced_accuracy"]].tolist() == pytest.approx(
        [0.5] * 2, abs=0.05
    )

"""Metrics and statistics against scikit-learn, scipy and statsmodels."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as sk
from statsmodels.stats.meta_analysis import combine_effects
from statsmodels.stats.multitest import multipletests

from acquisition.events import Event
from acquisition.streams import STATES
from analysis.method import decisions
from analysis.papers import guede, miri, random_effects, rodriguez
from analysis.scoring import metrics, safety
from analysis.scoring.measure import against_clock, measure
from analysis.timeline import Timeline


def epochs(seed, subjects=6, each=40, spread=0.0):
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(subjects), each)
    truth = rng.random(len(subject)) < 0.35
    score = (truth * rng.normal(1, spread, subjects)[subject] + rng.normal(size=len(truth))).round(
        1
    )
    state = np.where(score > 0.5, rng.choice(["drowsy", "fatigued"], len(truth)), "normal")
    columns = {"subject": subject, "minute": np.arange(len(truth)) // 4, "truth": truth}
    return pd.DataFrame(columns | {"score": score, "state": state})


@pytest.mark.parametrize("seed", range(5))
def test_metrics_equal_scikit_learn_on_the_decided_epochs(seed):
    table = epochs(seed)
    table.loc[::5, "state"] = "unknown"
    row, known = measure(table, "drowsy"), table[table["state"] != "unknown"]
    truth, said = known["truth"], known["state"] != "normal"
    expected = {
        "epochs": 240,
        "coverage": 0.8,
        "sensitivity": sk.recall_score(truth, said),
        "specificity": sk.recall_score(truth, said, pos_label=False),
        "balanced_accuracy": sk.balanced_accuracy_score(truth, said),
        "f1": sk.f1_score(truth, said),
        "gmean": stats.gmean(sk.recall_score(truth, said, average=None)),
        "kappa": sk.cohen_kappa_score(truth, said),
        "auc": sk.roc_auc_score(truth, known["score"]),
    }
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    assert all(row[f"{n}_low"] < row[n] < row[f"{n}_high"] for n in metrics.METRICS)


def test_roc_confusion_and_the_jackknife_equal_scikit_learn():
    table = epochs(0)
    truth, score, subject = (table[name].to_numpy() for name in ("truth", "score", "subject"))
    expected = sk.roc_curve(truth, score, drop_intermediate=False)[:2]
    np.testing.assert_allclose(metrics.roc(truth, score), expected)
    without = [sk.roc_auc_score(truth[subject != s], score[subject != s]) for s in range(6)]
    np.testing.assert_allclose(metrics.auc_without_each(truth, score, subject), without)
    four = ["normal", "drowsy", "visual", "cognitive"]
    labels, said = np.random.default_rng(0).choice(four, (2, 99))
    expected = sk.confusion_matrix(labels, said, labels=four)
    np.testing.assert_equal(metrics.confusion(labels, said, STATES).to_numpy(), expected)


def test_what_cannot_be_computed_is_empty_with_a_reason():
    row = measure(epochs(0).assign(truth=False), "drowsy")
    assert [name for name in metrics.METRICS if not math.isnan(row[name])] == ["specificity"]
    assert row["reason"] == "no scored epoch is labelled drowsy"
    row = measure(epochs(0).assign(state="unknown"), "drowsy")
    assert row["coverage"] == 0 and "decided no" in row["reason"]
    assert all(math.isnan(row[name]) for name in metrics.METRICS)


def test_intervals_cover_the_truth_although_subjects_differ():
    # Scores over 0.5 alarm, and after rounding that is from 0.55. Epochs alone would cover 55%.
    truth = stats.norm.sf(0.55, loc=1, scale=math.hypot(1, 0.8))
    rows = [measure(epochs(seed, 6, 150, spread=0.8), "drowsy") for seed in range(150)]
    assert 0.88 < np.mean([r["sensitivity_low"] < truth < r["sensitivity_high"] for r in rows]) < 1


def test_no_error_at_all_still_leaves_an_interval():
    table = epochs(0, subjects=3)
    row = measure(table.assign(state=np.where(table["truth"], "drowsy", "normal")), "drowsy")
    assert row["sensitivity"] == 1 and row["sensitivity_low"] < 0.9


def test_the_clock_is_met_on_the_detectors_own_epochs_and_in_either_direction():
    table = epochs(0, each=200).assign(time_on_task_s=0.0, clock_score=np.nan)
    assert against_clock(table, follows_time=False)["beats_clock"] == "yes"
    assert against_clock(table, follows_time=True)["beats_clock"] == "unclear"
    assert against_clock(table.assign(subject=0), follows_time=False)["beats_clock"] == "unclear"
    easy = table.index % 2 == 0  # it decides only where an earlier time gives the answer
    table = table.assign(time_on_task_s=-1.0 * (table["truth"] & easy))
    row = against_clock(table.assign(state=table["state"].where(easy, "unknown")), False)
    assert (row["clock_auc"], row["beats_clock"]) == (1, "no")


def test_crashes_lead_time_and_false_alarms_on_a_worked_hour():
    timeline = Timeline([Event(0, "PHASE", "", {"task": "drive"})], 0, 3900, baseline_s=300)
    times = np.arange(60, 3901, 60)
    raised = np.isin(times, (120, 600, 660, 1500, 2400))  # the first is in the baseline
    frame = decisions(times, raised, np.where(raised, "drowsy", "normal"))
    crashes_s = [200, 700, 1861, 2400, 3000]  # 1861 is too late for 1500; 2400 is no warning
    row = safety.pool([safety.tally(frame, 60, timeline, crashes_s)], ["01"])
    expected = {"crashes": 4, "warned": 0.25, "lead_s": 100, "false_alarms_per_hour": 2}
    expected |= {"time_in_alarm": 240 / 3600, "warned_by_chance": (420 + 360 + 360) / 3600}
    assert {name: row[name] for name in expected} == pytest.approx(expected)
    unlogged = safety.pool([safety.tally(frame, 60, timeline, None)], ["01"])
    assert math.isnan(unlogged["false_alarms_per_hour"]) and unlogged["reason"]


def test_three_phases_equal_scikit_learn():
    labels, said = np.random.default_rng(0).choice(rodriguez.PHASES, (2, 90))
    table = rodriguez.three_phases(pd.DataFrame({"label": labels, "state": said}))
    matrices = sk.multilabel_confusion_matrix(labels, said, labels=rodriguez.PHASES)
    expected = np.diagonal(matrices, axis1=1, axis2=2) / matrices.sum(2)
    np.testing.assert_allclose(table[["specificity", "sensitivity"]], expected)


@pytest.mark.parametrize("seed", range(3))
def test_random_effects_equal_statsmodels(seed):
    rng = np.random.default_rng(seed)
    values, variances = rng.normal(0.7, 0.2, 9), rng.uniform(0.001, 0.01, 9)
    theirs = combine_effects(values, variances, method_re="dl")
    expected = (theirs.mean_effect_re, theirs.sd_eff_w_re)
    assert random_effects.combine(values, variances) == pytest.approx(expected)


def test_faultless_subjects_do_not_outweigh_the_others():
    counts = np.array([[5, 0, 0, 20], [5, 0, 0, 20], [1, 4, 0, 20], [3, 2, 0, 20]], float)
    assert random_effects.pool(counts, "sensitivity")[0] == pytest.approx(14 / 20)


def test_welch_equals_statsmodels():
    from statsmodels.stats.weightstats import ttest_ind

    a, b = np.random.default_rng(0).integers(1, 20, (2, 8, 4))
    expected = ttest_ind(*(c[:, 0] / c[:, :2].sum(1) for c in (a, b)), usevar="unequal")[1]
    assert guede.welch(a, b, "sensitivity") == pytest.approx(expected)


def test_the_region_of_interest():
    starts_s = 60.0 * np.arange(5, 30)
    test = guede.Test("s", "01", starts_s, starts_s >= 720, {}, onset_s=720)
    assert (starts_s[test.region(5)] / 60).tolist() == [5, 6, 12, 13, 14, 15, 16]
    assert (starts_s[test.region(0)] / 60).tolist() == list(range(5, 17))
    onsets_s = (540, 600, math.inf)
    assert [guede.Test("s", "01", [], [], {}, s).included for s in onsets_s] == [False, True, False]


def test_nested_tuning_never_looks_at_the_subject_left_out():
    truth = np.arange(10) >= 5
    usual, odd = np.ones((10, 20)), np.ones((10, 20))
    usual[:, 6], odd[:, 2] = np.where(truth, 4, 2), np.where(truth, 9, 0)
    counts, chosen = guede.nested([(truth, usual)] * 3 + [(truth, odd)], "f1")
    np.testing.assert_allclose(chosen[3], (7, 3.0))
    assert counts.tolist() == [[5, 0, 0, 5]] * 3 + [[0, 5, 0, 5]]


def test_paired_t_tests_and_holm_equal_scipy_and_statsmodels():
    levels = {"pair": range(7), "state": ("normal", "drowsy"), "channel": ("Fz", "Cz")}
    values = np.random.default_rng(0).normal(size=(7, 2, 2, len(miri.FEATURES)))
    values[:, 1, 0] += 3
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    table = pd.DataFrame(values.reshape(28, -1), index, miri.FEATURES).reset_index()
    tests = miri.t_tests(table.sample(frac=1, random_state=0).sort_values("channel"), "drowsy")
    expected = stats.ttest_rel(values[:, 1, ::-1], values[:, 0, ::-1])
    np.testing.assert_allclose(tests["t"], expected.statistic.T.ravel())
    np.testing.assert_allclose(tests["p"], expected.pvalue.T.ravel())
    np.testing.assert_allclose(tests["p_holm"], multipletests(tests["p"], method="holm")[1])

"""Whole studies through `bench.score`, `score` and `train`."""

import json
import re
import shutil
import subprocess
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score
from typer.testing import CliRunner

import bench
from acquisition.events import Event
from analysis.engine import Analysis
from analysis.overview import Overview, quality
from analysis.papers import arun
from analysis.ratings import Ratings
from analysis.scoring.plan import make_plan, parse_settings
from analysis.scoring.training import train
from analysis.scoring.workers import Workers
from bench.cli import build_app
from benchmarks import study as benchmark
from tests.analysis import sensors
from tests.support import make_session

FITTED = ["fusion", "ecg-energy-qda", "ecg-energy-knn", "clock"]
QUICK = {"labels": "phase", "baseline_s": 40}


def person(out, number, drowsy_first=False, swapped=False, session="1", eeg=True, **meta):
    """40 s of baseline, then 60 s of each state. Drowsiness shows in θ and in the ECG's size."""
    order = ["drowsy", "normal"] if drowsy_first else ["normal", "drowsy"]
    streams = [sensors.ecg(160, seed=number), *[sensors.eeg(160, seed=number)] * eeg]
    start_s = 40 if drowsy_first else 100
    for spec, times, values in streams:
        inside = (times >= start_s) & (times < start_s + 60)
        theta = 25 * np.sin(2 * np.pi * 6 * times[inside, None])
        values[inside] += theta if spec.name == "eeg" else 0.5 * values[inside]
    labels = ["normal", *(order[::-1] if swapped else order)]
    events = [
        Event(t, "PHASE", s, {"task": "drive"}) for t, s in zip((0, 40, 100), labels, strict=True)
    ]
    return make_session(out, streams, [*events, Event(160, "END")], f"{number:02}", session, **meta)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    for number in range(1, 9):
        person(out, number, drowsy_first=number % 2)
    return out


def vigilbench(*arguments):
    """In this process, which has the libraries loaded already."""
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def row(scores, detector, validation=None):
    rows = scores.table[scores.table["detector"] == detector]
    return rows[rows["validation"] == validation].iloc[0] if validation else rows.iloc[0]


def test_a_real_effect_carries_over_and_beats_the_clock(study):
    scores = bench.score(study, FITTED, **QUICK)
    for name in FITTED[:3]:
        found = row(scores, name, "loso")
        assert (found["subjects"], found["epochs"]) == (8, 480)
        assert found["auc"] > 0.8 and not found["synthetic"] and not found["follows_time"]
    assert row(scores, "clock")["auc"] < 0.6 and row(scores, "fusion")["beats_clock"] == "yes"
    assert 110 < row(scores, "ecg-energy-knn", "random-split")["epochs"] < 180


def test_with_labels_swapped_for_half_nothing_fitted_is_above_chance(tmp_path):
    for number in range(1, 9):
        person(tmp_path, number, drowsy_first=number % 2, swapped=number > 4)
    table = bench.score(tmp_path, FITTED, **QUICK).table.query("validation == 'loso'")
    assert len(table) == 4 and (table["coverage"] > 0.9).all()
    assert (table[["auc", "balanced_accuracy"]] < 0.6).all(axis=None)
    assert (table["beats_clock"] != "yes").all()


def test_all_sessions_of_a_person_stay_on_one_side(tmp_path):
    """A twin session would teach the nearest neighbour every answer."""
    for session in "12":
        person(tmp_path, 1, session=session, eeg=False)
        person(tmp_path, 2, session=session, eeg=False, swapped=True)
    scores = bench.score(tmp_path, "ecg-energy-knn", params={"ecg-energy-knn": {"k": 1}}, **QUICK)
    assert row(scores, "ecg-energy-knn", "loso")["auc"] < 0.3
    assert row(scores, "ecg-energy-knn", "random-split")["auc"] > 0.6


def test_one_subject_and_one_order_of_phases_are_said(study):
    scores = bench.score(bench.open_session(study / "sub-02/ses-1"), **QUICK)
    fusion, eeg = row(scores, "fusion"), row(scores, "eeg-theta-beta")
    assert np.isnan(fusion["auc"]) and "not possible with one subject" in fusion["reason"]
    assert eeg["auc"] > 0.95 and eeg["follows_time"] and eeg["beats_clock"] != "yes"
    assert row(scores, "clock", "fixed")["auc"] == 1
    assert any("cannot tell a detector from a clock" in text for text in scores.warnings)


def test_an_absent_sensor_is_skipped_and_a_dead_one_lowers_coverage(tmp_path):
    log = person(tmp_path, 1).log
    person(tmp_path, 2, eeg=False)
    assert row(bench.score(tmp_path, "eeg-theta-beta", **QUICK), "eeg-theta-beta")["coverage"] == 1
    make_session(tmp_path, [sensors.spoil(sensors.eeg(160), "gap", 0, 160)], log, "03")
    scores = bench.score(tmp_path, ["eeg-theta-beta", "perclos"], **QUICK)
    assert row(scores, "eeg-theta-beta")[["subjects", "coverage"]].tolist() == [2, 0.5]
    assert "no eye channel" in row(scores, "perclos")["reason"]


def test_a_silent_device_or_an_empty_ecg_is_undecided_and_not_absent(tmp_path):
    events = [sensors.DRIVE, Event(140, "PHASE", "drowsy", {"task": "drive"}), Event(240, "END")]
    streams = [sensors.ecg(240), sensors.stream("box", "decision", 1, np.arange(240) >= 140)]
    make_session(tmp_path, streams, events, "01")
    make_session(tmp_path, [sensors.spoil(s, "gap", 0, 240) for s in streams], events, "02")
    scores = bench.score(tmp_path, ["box", "hrv-lfhf", "fusion"], **QUICK)
    assert scores.table[["subjects", "epochs"]].drop_duplicates().to_numpy().tolist() == [[2, 200]]
    assert row(scores, "box")["coverage"] == 0.5


def test_a_scripted_session_marks_every_row_that_it_enters(tmp_path):
    person(tmp_path, 1)
    person(tmp_path, 2, eeg=False, driver="script")
    scores = bench.score(tmp_path, ["eeg-theta-beta", "fusion"], **QUICK)
    assert scores.table["synthetic"].tolist() == [False, True, True]
    assert scores.warnings[0].startswith("Real and synthetic sessions are mixed")


def test_fusion_goes_without_the_signals_that_make_the_label(tmp_path):
    for number in (1, 2):
        outcomes = [Event(t, "CRASH" if t > 60 else "PASS") for t in range(50, 80, 5)]
        streams = [sensors.vehicle(80), sensors.eeg(80, seed=number)]
        make_session(tmp_path, streams, [sensors.DRIVE, *outcomes], f"0{number}")
    for params, expected in ((None, False), ({"fusion": {"circular": "true"}}, True)):
        scores = bench.score(tmp_path, ["driving", "fusion"], "events", 40, params=params)
        assert scores.table["circular"].tolist() == [True, expected, False]


def test_a_trained_model_is_not_scored_on_those_it_learnt_from(study, tmp_path):
    model, first = tmp_path / "mine.json", [study / f"sub-0{n}" for n in (1, 2, 3, 4)]
    done = vigilbench("train", *first, "--labels", "phase", "--baseline", 40, "--out", model)
    assert done.stdout.splitlines()[-1] == str(model)
    assert json.loads(model.read_text())["subjects"] == ["01", "02", "03", "04"]
    unseen = row(bench.score(study, model, **QUICK), "mine")
    assert unseen["subjects"] == 4 and unseen["auc"] > 0.9
    seen = row(bench.score(first, model, **QUICK), "mine")
    assert np.isnan(seen["auc"]) and "fitted on these subjects" in seen["reason"]


@pytest.mark.parametrize(
    ("detector", "labels", "name", "complaint"),
    [
        ("perclos", "phase", "m.json", "nothing to fit"),
        ("fusion", "kss", "m.json", "no KSS rating"),
        ("fusion", "phase", "sub-01/ses-1/session.json", "no trained model"),
    ],
)
def test_train_refuses(study, detector, labels, name, complaint):
    with pytest.raises(bench.InputError, match=complaint):
        train(make_plan(study / "sub-01", detector, labels, 40), Workers(), None, study / name)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"detectors": "fuson"}, "Did you mean fusion"),
        ({"labels": "event"}, "Did you mean events"),
        ({"baseline_s": -1}, "baseline"),
        ({"jobs": 0}, "--jobs"),
        ({"scheduler": "bad://x"}, "no address"),
        ({"params": parse_settings(["tedd-2019.treshold=2"])}, "Did you mean threshold"),
        ({"detectors": "fusion", "params": {"perclos": {"drowsy": 0.2}}}, "not being scored"),
        ({"detectors": "absent.csv"}, "absent.csv does not exist"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(study, tmp_path, options, complaint):
    with pytest.raises(bench.InputError, match=complaint):
        bench.score(study, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_broken_sessions_are_named_and_the_rest_is_scored(study, tmp_path):
    shutil.copytree(study, out := tmp_path / "study")
    (out / "sub-01/ses-1/session.json").write_text("{")
    (out / "sub-02/ses-1/recording.xdf").write_bytes(b"not a recording")
    (out / "sub-03/ses-1/recording.xdf").unlink()
    (out / "sub-04/ses-1/events.tsv").write_text("what\n")
    done = vigilbench("score", out, "--detector", "eeg-theta-beta", "--baseline", 40)
    assert done.stdout.splitlines()[-1] == str(out / "report.html")
    for text in (done.stderr, (out / "report.html").read_text(encoding="utf-8")):
        assert re.findall(r"sub-(\d+)/ses-1 is skipped", text) == ["01", "02", "03", "04"]
    assert pd.read_csv(out / "scores.csv")["subjects"].tolist() == [4, 4]


def test_one_job_two_jobs_and_a_cluster_give_the_same_table(study):
    some = sorted(study.glob("sub-0[123]"))

    def table(**how):
        benchmark.forget(study)
        return bench.score(some, ["fusion", "eeg-theta-beta"], **QUICK, **how).table.to_csv()

    with benchmark.local_cluster(processes=False) as address:
        assert table() == table(jobs=2) == table(scheduler=address)


def test_detect_loads_nothing_of_scoring(study):
    code = (
        "import bench, sys; bench.detect(sys.argv[1], 'eeg-theta-beta', threshold=3);"
        "print([m for m in ('sklearn', 'matplotlib', 'analysis.scoring') if m in sys.modules])"
    )
    command = [sys.executable, "-c", code, study / "sub-01/ses-1"]
    assert subprocess.check_output(command, text=True).strip() == "[]"


def test_a_session_without_labels_gets_its_timeline_and_a_reason(tmp_path):
    make_session(tmp_path, [sensors.belt(420), sensors.ecg(420)])
    scores = bench.score(tmp_path, out=tmp_path)
    page = scores.report.read_text(encoding="utf-8")
    assert "There is no score. No session has labels" in page
    assert "Skipped: there is no eeg channel" in page
    assert "tedd-2019" in (tmp_path / "report-files/timeline-sub-01_ses-1.svg").read_text("utf-8")
    assert (tmp_path / "report-files/paper-hrv-sub-01_ses-1.svg").exists()
    assert pd.read_csv(tmp_path / "scores.csv").empty


def test_the_report_of_a_rated_study_adds_up_and_keeps_text_as_text(tmp_path):
    hostile = "=<script>alert(1)</script>$\\x{$"
    for number in (1, 2):
        outcomes = [Event(t, "CRASH" if t > 700 else "PASS") for t in range(320, 960, 40)]
        events = [sensors.DRIVE, *outcomes, Event(400, "NOTE", hostile), Event(960, "END")]
        said = np.arange(960) > 700
        streams = [
            sensors.belt(960, seed=number, calm_s=600),
            sensors.eeg(960, 64, seed=number, names=("Fz", hostile), theta_from_s=700),
            sensors.stream("box", "decision", 1, said, names=[hostile]),
        ]
        ratings = Ratings(make_session(tmp_path, streams, events, f"0{number}"))
        for minute in range(1, 17):
            ratings.save_state("a", minute, "drowsy" if minute > 11 else "normal")
            ratings.save_belt("a", minute, "good" if minute % 4 else "bad")
    scores = bench.score(tmp_path, labels=["observers", "events"], out=tmp_path)
    page, files = scores.report.read_text(encoding="utf-8"), tmp_path / "report-files"
    assert "<script" not in page and "&lt;script&gt;alert(1)" in page
    assert not re.search(r"""(src|href)=["'](?!#|data:)|url\((?!#)""", page)
    assert all(ET.parse(path).getroot().tag.endswith("svg") for path in files.glob("*.svg"))
    assert f"'{hostile}" in set(pd.read_csv(tmp_path / "scores.csv")["detector"])

    epochs = pd.read_csv(files / "epochs-observers-drowsy.csv")
    recomputed = roc_auc_score(epochs["label"] == "drowsy", epochs["tedd-2019:fixed:score"])
    assert row(scores, "tedd-2019")["auc"] == pytest.approx(recomputed)
    # With an onset in minute 12 and AT 5, the region is minute 6 and minutes 12 to 16.
    tedd = pd.read_csv(files / "paper-tedd-2019.csv").query("at_min == 5")
    assert set(tedd["minutes"]) == {12} and set(tedd["tuning"]) == {"fixed", "f1", "gmean"}
    assert "0.966" in page and "93.7%" in page and "The quality index against 32 minutes" in page
    eeg = pd.read_csv(files / "paper-eeg.csv").query("feature == 'theta'")
    assert (eeg["drowsy"] > eeg["normal"]).all() and set(eeg["pairs"]) == {2}


def test_a_faulty_ratings_table_costs_only_its_labels(tmp_path, capsys):
    folder = person(tmp_path, 1).path / "ratings"
    folder.mkdir()
    (folder / "minutes-a.csv").write_text("minute,state\n1,sleepy\n")
    assert set(bench.score(tmp_path, "eeg-theta-beta", baseline_s=40).table["labels"]) == {"phase"}
    assert "minutes-a.csv, line 2" in capsys.readouterr().err
    with pytest.raises(bench.InputError, match="line 2"):
        bench.score(tmp_path, "eeg-theta-beta", "observers")


def test_the_ecg_papers_table_under_both_validations(study):
    scores = bench.score(study, FITTED[1:3], **QUICK)
    table = arun.evaluate(scores.contenders[:2], "phase", scores.epochs["phase"])
    assert set(table["table"]) == {3} and len(table) == 8  # no distraction, so no Tables 4 to 6
    qda = table[table["classifier"] == "QDA"].set_index("class")
    assert qda["published"].tolist() == pytest.approx([1, 0.979])
    for column, validation in (("loso", "loso"), ("random_split", "random-split")):
        expected = row(scores, "ecg-energy-qda", validation)[["sensitivity", "specificity"]]
        assert qda[column].tolist() == pytest.approx(expected.tolist())


def test_data_quality_counts_gaps_and_flat_channels(tmp_path):
    stream = sensors.spoil(sensors.spoil(sensors.eeg(100), "flat", 0, 60, 0), "gap", 80, 90)
    analysis = Analysis(make_session(tmp_path, [stream]))
    found = quality(analysis.features(Overview), stream[0], analysis.timeline)
    assert found == {"present": pytest.approx(0.9), "usable": pytest.approx(0.7), "poor": ["Fz"]}


def test_one_recording_under_two_names_is_warned_of(tmp_path):
    for number in (1, 2):
        person(tmp_path, number, eeg=False, sources=[{"file": "a.edf", "sha256": "ab"}])
    assert "same files" in bench.score(tmp_path, "clock", **QUICK).warnings[0]

"""The files that people type for the other packages, saved again and read by their own loaders."""

import numpy as np
import pytest

import bench
from acquisition.rig import load_rig
from acquisition.streams import Channel, StreamSpec
from analysis.ratings import Ratings
from bench.virtual.script import load_script
from protocols.plan import load_plan
from tests.acquisition.savings import SAVINGS, save
from tests.support import make_session

RESAVED = {
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "code page": lambda text: text.encode("cp1252"),
    "web page": lambda text: "```toml\n" + text.replace(" =", "\xa0=") + "```\n",
    "capitals": lambda text: text.replace("d", "D").replace("[[p", "[[P"),
}


@pytest.fixture
def session(tmp_path):
    belt = StreamSpec("belt", 1, (Channel("belt", "resp"),))
    return make_session(tmp_path, [(belt, np.arange(200.0), np.zeros(200))])


@pytest.mark.parametrize("saving", SAVINGS)
def test_ratings_decisions_and_driver_scripts(session, saving):
    def saved(name, *rows):
        (session.path / name).parent.mkdir(exist_ok=True)
        return save(session.path / name, SAVINGS[saving]([row.split() for row in rows]))

    saved("ratings/minutes-a.csv", "minute state", "1 Normal", "2 drowsy", "3 FATIGUED")
    assert Ratings(session).states("a") == {1: "normal", 2: "drowsy", 3: "fatigued"}
    script = load_script(saved("script.csv", "Time Steering", "0 0.25", "1.125 -0.5", "9 0"))
    assert [script.controls(time_s).steering for time_s in (1, 2, 10)] == [0.25, -0.5, 0]
    table = saved("box.csv", "time state score", "0 normal 0.25", "60 drowsy 1.125", "120 normal 0")
    decisions = bench.detect(session, str(table))
    said = decisions.loc[decisions["time"].between(61, 119), ["state", "score"]]
    assert set(said.itertuples(index=False, name=None)) == {("drowsy", 1.125)}


@pytest.mark.parametrize("saving", RESAVED)
def test_rigs_protocols_and_schedules(tmp_path, saving):
    def saved(text):
        return save(tmp_path / "file.toml", RESAVED[saving](text))

    (device,) = load_rig(
        saved('[[device]]\nname = "eeg"\ndriver = "lsl"\nstream = "Tête"\n')
    ).devices
    assert (device.driver, device.stream) == ("lsl", "Tête")
    (phase,) = load_plan(saved('[[phase]]\ntask = "drive"\nduration = "1:30"  # café\n')).phase
    assert (phase.task, phase.duration_s) == ("drive", 90)
    (state,) = load_script(saved('[[state]]\nat = "2min"\nstate = "drowsy"\n')).state
    assert (state.at, state.state) == (120, "drowsy")

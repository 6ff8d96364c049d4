import os
import signal

import numpy as np

from acquisition.session import Session
from acquisition.verify import verify
from acquisition.video.reader import clips
from benchmarks.kills import kill_camera, load, recording, samples_missing
from tests.support import vigilbench, wait_for


def test_a_run_killed_outright_opens_and_is_repaired(tmp_path):
    with recording(tmp_path, size=(64, 48)) as run:
        wait_for(
            lambda: (session := Session(run.folder)).sample_count("vehicle") and clips(session)
        )
        os.killpg(run.process.pid, signal.SIGKILL)
        run.process.wait()
    killed = Session(run.folder)
    belt, frames = killed.signal("belt"), len(list(clips(killed)[0].frames()))
    assert any(finding.fault for finding in verify(run.folder))
    assert "repaired" in vigilbench("verify", "--repair", run.folder).stdout
    repaired = Session(run.folder)
    assert repaired.meta["ended"] == "killed" and repaired.log[0].name == "PHASE"
    np.testing.assert_array_equal(load(run.folder)["belt"]["time_series"], belt.values)
    assert len(list(clips(repaired)[0].frames())) == frames > 0


def test_a_killed_camera_costs_no_sample_and_films_on(tmp_path):
    with recording(tmp_path, size=(64, 48)) as run:
        wait_for(lambda: clips(Session(run.folder)))
        kill_camera(run)
    session = Session(run.folder)
    first, second = clips(session)
    assert (first.path.name, second.path.name) == ("face.mp4", "face-2.mp4")
    np.testing.assert_allclose([t for t, _ in second.frames()], second.frame_times_s, atol=1e-3)
    assert samples_missing(run.folder) == 0
    assert session.signal("belt").times[-1] > second.frame_times_s[0]
    assert "its process was restarted" in [event.detail.get("cause") for event in session.log]
    assert not [finding.text for finding in verify(run.folder) if finding.fault]

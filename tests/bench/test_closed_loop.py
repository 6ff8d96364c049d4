import subprocess
import sys

import numpy as np
import pandas as pd

import bench
from tests.analysis.sensors import stream
from tests.support import ROOT, make_session, running, vigilbench

RIG = """
[[device]]
name = "belt"
driver = "lsl"
stream = "{}"
kind = "resp"

[[device]]
name = "box"
driver = "lsl"
stream = "toy"
channels = [{{ name = "toy-box", kind = "decision" }}]
"""
PROTOCOL = """
[[phase]]
duration = 6
label = "normal"

[[phase]]
duration = 4
label = "drowsy"
"""


def test_a_device_fed_by_emulate_is_recorded_and_reported(tmp_path):
    belt = np.sin(2 * np.pi * np.arange(25 * 300) / 25 / 6.3)
    source = make_session(tmp_path / "old", [stream("belt", "resp", 25, belt)])
    (tmp_path / "protocol.toml").write_text(PROTOCOL)
    with running("emulate", source.path, "--as", "lsl") as emulator:
        name = emulator.stdout.readline().strip()
        (tmp_path / "rig.toml").write_text(RIG.format(name))
        with subprocess.Popen(
            [sys.executable, "-m", "tests.bench.toy_device", name], cwd=ROOT
        ) as toy:
            try:
                options = (
                    "--rig",
                    "rig.toml",
                    "--driver",
                    "virtual",
                    "--headless",
                    "--out",
                    "loop",
                )
                vigilbench("run", "protocol.toml", "--subject", "01", *options, cwd=tmp_path)
            finally:
                toy.kill()
    session = bench.open_session(tmp_path / "loop/sub-01/ses-1")
    frame, heard = bench.detect(session, "toy-box"), session.signal("resp")
    level = np.interp(frame["time"], heard.times, heard.values[:, 0])
    clear = np.abs(level) > 0.7  # far from a crossing, where its delay cannot matter
    agrees = frame["state"][clear] == np.where(level[clear] > 0, "drowsy", "normal")
    assert agrees.mean() >= 0.75
    assert {"normal", "drowsy"} <= set(frame["state"])
    assert "live-driving" in session.streams

    vigilbench("score", "loop", "--labels", "phase", "--baseline", 2, "--out", "out", cwd=tmp_path)
    table = pd.read_csv(tmp_path / "out/scores.csv").set_index("detector")
    assert table.loc["toy-box", "coverage"] >= 0.75
    assert "toy-box" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

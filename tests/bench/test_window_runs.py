"""A person's drive, through the command, in a real window on a real X server."""

import tomllib

import numpy as np
import pytest

from acquisition.events import read_events
from acquisition.session import Session
from tests.simulator import hardware
from tests.support import vigilbench, wait_for

pytestmark = [hardware.needs_x, hardware.needs_linux]
PROTOCOL = """
name = "trial"
[road]
disturbance = 0
[obstacles]
mean_interval = "1h"
min_gap = "50min"
[[phase]]
task = "drive"
duration = "10min"
"""


@pytest.fixture
def desktop(tmp_path):
    with hardware.desktop(tmp_path) as desktop:
        yield desktop


class Run:
    def __init__(self, tmp_path, desktop, rig="none"):
        (tmp_path / "trial.toml").write_text(PROTOCOL)
        self.arguments = ("run", tmp_path / "trial.toml", "--subject", "01", "--rig", rig)
        self.arguments += ("--out", tmp_path)
        self.folder, self._desktop = tmp_path / "sub-01" / "ses-1", desktop

    def events(self, name):
        """A busy machine may stall the picture, which is a pause of its own."""
        log = read_events(self.folder / "events.tsv")
        return [event for event in log if event.name == name and event.value != "stall"]

    def start(self):
        self._desktop.press("Return")
        wait_for(lambda: self.events("PHASE"))

    def wait_for_crash(self, side):
        wait_for(lambda: any(crash.detail["side"] == side for crash in self.events("CRASH")))

    def leave(self, process):
        self._desktop.press("Escape")
        self._desktop.xdotool("key", "Return")
        assert process.wait(60) == 0
        return Session(self.folder).signal("steering")


def test_the_arrow_keys_drive_and_leaving_needs_a_confirmation(tmp_path, desktop):
    run = Run(tmp_path, desktop)
    with desktop.running(*run.arguments) as process:
        assert "640x360" in desktop.xdotool("getwindowgeometry", desktop.window)
        assert not run.folder.exists()
        run.start()
        for key in ("Right", "Left"):
            desktop.xdotool("keydown", key)
            run.wait_for_crash(key.lower())
            desktop.xdotool("keyup", key)
        desktop.press("Escape")
        desktop.press("Escape")
        wait_for(lambda: run.events("RESUME"))
        assert not run.events("END")
        steering = run.leave(process)
    assert (steering.values.min(), steering.values.max()) == (-0.75, 0.75)
    assert [event.value for event in run.events("END")] == ["stopped"]
    vigilbench("replay", run.folder, "--headless")


def test_a_calibrated_wheel_drives_and_unplugging_it_pauses(tmp_path, desktop):
    rig, rest = tmp_path / "rig.toml", [0, 1, 1]
    rig.write_text("# Room 12\nmains_hz = 60  # not 50\n")
    with desktop.running("calibrate", rig, wheel=rest) as process:
        for readings in (rest, [-0.25, 1, 1], [0.25, 1, 1], [0, 1, -1], [0, -1, 1], rest):
            desktop.wheel(readings)
            desktop.press("Return")
        desktop.xdotool("key", "Return")
        assert process.wait(60) == 0
    assert rig.read_text().startswith("# Room 12\nmains_hz = 60  # not 50\n")
    saved = tomllib.loads(rig.read_text())["controls"]
    assert [saved[name]["axis"] for name in ("steering", "throttle", "brake")] == [0, 2, 1]

    run = Run(tmp_path, desktop, rig)
    with desktop.running(*run.arguments, wheel=rest) as process:
        run.start()
        desktop.wheel([0.125, 1, 1])
        run.wait_for_crash("right")
        desktop.wheel(None)
        (pause,) = wait_for(lambda: run.events("PAUSE"))
        desktop.press("Return")  # refused while the wheel is out
        desktop.wheel([-0.25, 1, 1])
        assert pause.value == "wheel" and not run.events("RESUME")
        desktop.press("Return")
        run.wait_for_crash("left")
        steering = run.leave(process)
    resumed_s = run.events("RESUME")[0].onset_s
    assert not np.any((pause.onset_s - 1e-3 < steering.times) & (steering.times < resumed_s - 1e-3))
    assert steering.values[steering.times < pause.onset_s][-1] == 0.5  # never the dead axis's 0
    assert set(steering.values[steering.times > resumed_s].flat) == {-1}
    vigilbench("replay", run.folder, "--headless")


def test_replay_pauses_and_seeks_by_keys(tmp_path, desktop):
    run = Run(tmp_path, desktop)
    vigilbench(*run.arguments, "--fast")
    with desktop.running("replay", run.folder, "--start", "2min") as process:
        desktop.press("space")
        desktop.press("End")
        assert process.poll() is None
        desktop.xdotool("key", "space")  # ten minutes early, unless it did seek
        assert process.wait(60) == 0
        assert "36000 steps" in process.stdout.read()

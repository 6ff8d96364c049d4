import json
import shutil

import numpy as np
import pytest

from acquisition.session import Session
from acquisition.streams import VEHICLE, Chunk
from acquisition.xdf.writer import XdfWriter
from bench.replay.check import check
from bench.replay.player import Player
from bench.replay.stored import read_legs
from simulator.window import Input
from tests.support import make_session, vigilbench

PROTOCOL = """
name = "mixed"
[obstacles]
mean_interval = "5s"
[[phase]]
task = "drive"
duration = "40s"
[[phase]]
task = "rest"
duration = "5s"
[[phase]]
task = "sms"
duration = "30s"
road = { speed_kmh = 100, view = "driver" }
[[phase]]
task = "drive"
duration = "30s"
obstacles = { mean_interval = "3s", min_gap = "0s", lane = "random" }
"""


def run(out, *more):
    options = ("--subject", "01", "--fast", "--rig", "none", "--out", out)
    vigilbench("run", out / "mixed.toml", *options, *more)
    return out / "sub-01" / "ses-1"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    (out / "mixed.toml").write_text(PROTOCOL)
    return run(out, "--seed", 3)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original.parents[1], tmp_path / "study") / "sub-01" / "ses-1"


def verdict(folder):
    session = Session(folder)
    return check(session, read_legs(session))


def rewrite_vehicle(folder, change):
    vehicle = Session(folder).read("vehicle")
    changed = change(Chunk("vehicle", vehicle.times, vehicle.values.copy()))
    (folder / "recording.xdf").unlink()
    with XdfWriter(folder / "recording.xdf") as writer:
        writer.add_stream(VEHICLE)
        writer.write(changed)


def rewrite_log(folder, change):
    header, *lines = (folder / "events.tsv").read_text().splitlines(keepends=True)
    (folder / "events.tsv").write_text(header + "".join(change(lines)))


def rewrite_meta(folder, **fields):
    path = folder / "session.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def kill(folder, vehicle_s, log_s):
    rewrite_vehicle(folder, lambda rows: rows[rows.times < vehicle_s])
    rewrite_log(folder, lambda lines: [each for each in lines if float(each.split()[0]) < log_s])
    rewrite_meta(folder, ended=None)


def onsets_s(folder, *names):
    return [event.onset_s for event in Session(folder).log if event.name in names]


def test_with_no_screen_replay_checks_every_step_and_event(original):
    done = vigilbench("replay", original)
    count = len(onsets_s(original, "OBSTACLE", "PASS", "CRASH", "ALARM"))
    assert f"6000 steps give the {count} stored" in done.stdout
    assert "not shown" in done.stderr


def test_a_changed_outcome_is_named(folder):
    first_s = onsets_s(folder, "PASS")[0]
    rewrite_log(folder, lambda lines: [line.replace("\tPASS\t", "\tCRASH\t") for line in lines])
    error = vigilbench("replay", folder, "--headless", expect=1).stderr
    assert f"has CRASH 1 at {first_s:.3f} s where the controls give PASS 1" in error


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda lines: lines[:-2] + lines[-1:], "has no further event"),
        (lambda lines: [*lines, "104.99\t0\tPASS\t99\t{}\n"], "give no further event"),
        (
            lambda lines: [x.replace('"reaction_s": 0', '"reaction_s": 1') for x in lines],
            "reaction",
        ),
    ],
)
def test_a_lost_added_or_edited_event_is_a_difference(folder, change, told):
    rewrite_log(folder, change)
    assert told in verdict(folder).fault


def test_one_changed_control_is_a_difference(folder):
    def nudge(rows):
        rows.values[600, 0] += 0.01
        return rows

    rewrite_vehicle(folder, nudge)
    assert "leaves its stored track at 10.000 s" in verdict(folder).fault


def test_another_seed_is_a_difference(folder):
    rewrite_meta(folder, seed=4)
    assert "seed" in verdict(folder).fault


def test_steps_stored_twice_are_harmless_and_missing_ones_are_not(folder):
    rewrite_vehicle(folder, lambda rows: rows[np.r_[:900, 700 : len(rows)]])
    assert not verdict(folder).fault
    rewrite_vehicle(folder, lambda rows: rows[(rows.times < 20) | (rows.times > 21)])
    assert "lacks the controls from 19.983 s" in verdict(folder).fault


@pytest.mark.parametrize(("vehicle_s", "log_s"), [(0.3, -0.3), (-0.3, 0.3)])
def test_a_killed_and_resumed_session_checks_up_to_each_last_step(folder, vehicle_s, log_s):
    moment_s = onsets_s(folder, "OBSTACLE")[3]
    kill(folder, moment_s + vehicle_s, moment_s + log_s)
    killed = verdict(folder)
    assert not killed.fault and "cut short" in killed.notes[0]
    resumed = verdict(run(folder.parents[1], "--resume"))
    assert not resumed.fault
    assert resumed.steps > 5900 and resumed.events > killed.events + 10


def test_a_kill_does_not_excuse_a_log_that_ends_long_before(folder):
    kill(folder, 39, 10)
    assert "has no further event" in verdict(folder).fault


def test_seeking_shows_the_car_where_it_was(original):
    session = Session(original)
    legs, offset = read_legs(session), session.signal("offset")
    check(session, legs)
    player = Player(session, legs, speed=1, start_s=50)
    assert player.overlay().phone.message
    for given, time_s in [
        (Input(arrows=("right",)), 60),
        (Input(arrows=("left", "left")), 40),  # in the rest
        (Input(keys=("pagedown",)), 100),
        (Input(keys=("home",)), 0),
        (Input(text="n"), onsets_s(original, "CRASH")[0] - 5),
    ]:
        player.handle(given)
        assert player.time_s == time_s
        assert player.world().offset_m == offset.values[offset.times < time_s + 1e-3][-1, 0]
    player.handle(Input(keys=("home",), arrows=("up", "up")))
    player.advance(0.5)
    player.handle(Input(text=" "))
    player.advance(0.5)
    assert player.time_s == 2


def test_what_cannot_be_replayed_is_bad_input(original, tmp_path):
    assert "no controls" in vigilbench("replay", make_session(tmp_path).path, expect=2).stderr
    assert "0 to 105 s" in vigilbench("replay", original, "--start", "1h", expect=2).stderr
    assert "--speed" in vigilbench("replay", original, "--speed", "nan", expect=2).stderr

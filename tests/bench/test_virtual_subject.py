import numpy as np
import pytest

from acquisition.errors import InputError
from bench.virtual.script import Schedule, load_script
from bench.virtual.subject import VirtualSubject
from simulator.world import STEP_HZ, Controls, Obstacles, Road, start, step


def held(state, **more):
    return Schedule(state=[{"at": 0, "state": state}], **more)


def drive(seed, seconds, schedule=None, road=None, obstacles=None):
    subject = VirtualSubject(seed, seconds, schedule)
    world = start(seed, road or Road(), obstacles or Obstacles(5))
    outcomes = []
    for tick in range(seconds * STEP_HZ):
        subject.mind(tick / STEP_HZ, "drive")
        world, events = step(world, subject.controls(world))
        outcomes += [event for event in events if event.name in ("PASS", "CRASH")]
        if any(event.name == "ALARM" for event in events):
            subject.hear_alarm()
    return outcomes


def crashes(outcomes):
    return sum(event.name == "CRASH" for event in outcomes)


def reaction_s(outcomes):
    return np.median([e.detail["reaction_s"] for e in outcomes if e.detail.get("reaction_s")])


@pytest.mark.parametrize("road", [Road(), Road(speed_kmh=30), Road(speed_kmh=130, cruise=False)])
def test_an_alert_subject_never_crashes(road):
    for seed in range(3):
        outcomes = drive(seed, 120, held("normal"), road)
        assert len(outcomes) > 15 and not crashes(outcomes)


def test_drowsiness_and_distraction_slow_reactions_and_bring_crashes():
    normal, drowsy, visual, cognitive = (
        [event for seed in range(3) for event in drive(seed, 150, held(state))]
        for state in ("normal", "drowsy", "visual", "cognitive")
    )
    assert 0.4 < reaction_s(normal) < 0.8
    assert min(map(reaction_s, (drowsy, visual, cognitive))) > 1.15 * reaction_s(normal)
    assert crashes(drowsy) > 2 and crashes(visual) > 2


@pytest.mark.parametrize(("seconds", "seeds"), [(45, 12), (300, 3)])
def test_a_short_run_nearly_always_has_passes_and_crashes(seconds, seeds):
    runs = [drive(seed, seconds) for seed in range(seeds)]
    assert sum(0 < crashes(outcomes) < len(outcomes) for outcomes in runs) >= 0.9 * seeds


def test_a_scheduled_microsleep_hits_its_barrier_and_the_alarm_ends_it():
    schedule = Schedule(microsleep=[{"at": "9.9s", "duration": "1min"}])
    outcomes = drive(2, 25, schedule, Road(disturbance=0), Obstacles(5, 5))
    assert [event.name for event in outcomes] == ["PASS", "CRASH", "PASS", "PASS"]


def test_ratings_follow_time_and_lack_of_sleep_whatever_the_length():
    def ratings(duration_s, deprived):
        subjects = [VirtualSubject(seed, duration_s, None, deprived) for seed in range(8)]
        return [
            np.mean([(s.mind(share * duration_s, "drive"), s.kss())[1][1] for s in subjects])
            for share in (0, 0.45, 1)
        ]

    for duration_s in (60, 7200):
        first, middle, last = ratings(duration_s, False)
        assert first < 4 and last > 7
        assert ratings(duration_s, True)[1] > middle + 1


def test_most_sums_are_right_and_answering_does_not_change_the_mind():
    asked, quiet = VirtualSubject(1, 600), VirtualSubject(1, 600)
    assert 150 < sum(asked.answer(43)[1] == 43 for _ in range(200)) < 200
    assert len({asked.reply("Any hobbies?")[1] for _ in range(4)}) == 4
    assert asked.mind(500, "drive") == quiet.mind(500, "drive")


def write(tmp_path, name, content, encoding="utf-8"):
    (tmp_path / name).write_text(content, encoding)
    return tmp_path / name


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        ("time,steering,brake\n1,-0.5,\n2.5,1,0.25\n", "utf-8"),
        ("Time (ms);Steering;Brake;note\n1000;-0,5;0;é\n2500;1;0,25;\n;;;\n", "utf-16"),
    ],
)
def test_each_row_of_a_script_holds_until_the_next(tmp_path, content, encoding):
    script = load_script(write(tmp_path, "s.csv", content, encoding))
    assert [script.controls(time_s) for time_s in (0.99, 1, 2.49, 2.5, 1e4)] == [
        Controls(),
        *[Controls(-0.5)] * 2,
        *[Controls(1, 0, 0.25)] * 2,
    ]


def test_a_schedule_ramps_between_states(tmp_path):
    content = """
    [[state]]
    at = "2min"
    state = "Drowsy"
    drowsiness = 0.9
    ramp = "100s"
    [[state]]
    at = "1:00"
    state = "visual"
    """
    schedule = load_script(write(tmp_path, "s.toml", content))
    assert [schedule.drowsiness(t) for t in (0, 120, 170, 999)] == pytest.approx(
        [0.1, 0.1, 0.5, 0.9]
    )
    assert [schedule.activity(t) for t in (59, 60, 120)] == ["drive", "sms", "drive"]


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("s.csv", "time,steering\n0,0\n1,30\n", r"line 3 \(steering\): 30 is out of range"),
        ("s.csv", "time,steering\n5,0\n1,0\n", r"line 3 \(time\): 1 s comes before 5 s"),
        ("s.csv", "time,steering\n0,nan\n", "line 2"),
        ("s.csv", "time,steering,throtle\n0,0,1\n", "Did you mean throttle"),
        ("s.csv", "time,steering,break\n0,0,1\n", "Did you mean brake"),
        ("s.csv", "time,steering\n", "no rows"),
        ("s.toml", "", "empty"),
        ("s.toml", '[[state]]\nat = 0\nstate = "drowzy"\n', "line 3.*Did you mean 'drowsy'"),
        ("s.toml", "[[microsleep]]\nat = 1\nduration = 5\n" * 2, "overlap"),
    ],
)
def test_a_faulty_script_names_its_place(tmp_path, name, content, told):
    with pytest.raises(InputError, match=told):
        load_script(write(tmp_path, name, content))

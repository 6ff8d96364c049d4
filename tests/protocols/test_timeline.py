import pytest

from protocols.plan import load_plan
from protocols.screen import Screen
from protocols.sums import draw_sums
from protocols.timeline import Place, Timeline


class Sitting:
    """A person at the keyboard, and the log that results."""

    def __init__(self, path, text, place=None):
        path.write_text(text, encoding="utf-8")
        self.sums = draw_sums(8, 1, None)
        self.timeline = Timeline(load_plan(path), self.sums, attended=True)
        self.screen = Screen(self.timeline)
        self.steps, self.moves, self.log = 0, 0, []
        self.timeline.begin(place, announce=place is None)

    def wait(self, seconds, wheel_lost=False, focus_lost=False):
        for _ in range(round(seconds * 60)):
            if self.timeline.ended:
                break
            self.screen.watch_controls(wheel_lost, focus_lost)
            self.press()
            self.moves += self.timeline.tick()
            self.events()
            self.steps += 1

    def press(self, *keys, text=""):
        self.screen.handle(keys, text, False)

    def events(self, *names):
        happenings = self.timeline.stage.happenings
        self.log += [(self.steps / 60, *happening) for happening in happenings]
        happenings.clear()
        return [row for row in self.log if row[1] in names]


@pytest.fixture
def sit(tmp_path):
    return lambda text, place=None: Sitting(tmp_path / "p.toml", text, place)


def phase(task, seconds):
    return f'[[phase]]\ntask = "{task}"\nduration = {seconds}\n'


def test_a_typed_reply_is_logged_with_a_latency_that_leaves_pauses_out(sit):
    sitting = sit('[sms]\nmessages = ["Хобби?", "Why?"]\n' + phase("sms", 40))
    sitting.wait(3)  # the first of two 20 s slots opens after a tenth
    assert sitting.screen.overlay().phone.message == "Хобби?"
    sitting.press(text="σκάκιx")
    sitting.timeline.pause("operator")
    sitting.wait(30)
    sitting.timeline.resume()
    sitting.wait(3 + 1)
    sitting.press("backspace")
    assert sitting.screen.overlay().phone.typed == "σκάκι"
    sitting.press("enter")
    sitting.wait(60)
    ((_, _, number, detail),) = sitting.events("REPLY")
    assert (number, detail["text"]) == ("1", "σκάκι")
    assert detail["latency_s"] == pytest.approx(2.0, abs=0.02)
    assert [row[2:] for row in sitting.events("NOTE")] == [
        ("unanswered", {"task": "sms", "number": 2})
    ]
    assert sitting.moves == 40 * 60


def test_a_call_logs_typed_and_marked_answers_and_never_shows_the_sum(sit):
    sitting = sit("[call]\nquestions = 3\n" + phase("call", 64))
    sitting.wait(1)
    assert sitting.screen.overlay().phone.ringing
    assert sitting.timeline.stage.sounds == ["ring"]
    sitting.wait(6)
    assert sitting.screen.overlay().phone.message == ""
    sitting.press("enter", text=str(sitting.sums[0].a + sitting.sums[0].b))
    sitting.wait(20)
    sitting.press("enter", text="1")
    sitting.wait(20)
    sitting.timeline.task.mark(True)
    answers = [(row[3]["correct"], row[3]["by"]) for row in sitting.events("ANSWER")]
    assert answers == [(True, "subject"), (False, "subject"), (True, "operator")]
    assert [row[0] for row in sitting.events("QUESTION")] == [6, 26, 46]


def test_on_a_real_phone_the_moment_is_the_operators(sit):
    sitting = sit('[sms]\nmode = "external"\nmessages = ["Hi"]\n' + phase("sms", 100))
    sitting.wait(15)
    assert not sitting.events("SMS")
    sitting.timeline.task.prompt_done()
    assert [row[0] for row in sitting.events("SMS")] == [15]
    sitting.wait(7)
    assert sitting.screen.overlay().phone is None
    sitting.timeline.task.prompt_done()
    assert sitting.events("REPLY")[0][3]["latency_s"] == 7


def test_slow_dialling_loses_no_sum(sit):
    sitting = sit('[call]\nmode = "external"\n' + phase("call", 100))
    sitting.wait(60)
    sitting.timeline.task.prompt_done()
    sitting.wait(60)
    assert [round(row[0]) for row in sitting.events("QUESTION")] == [61, 71, 81, 91]


def test_kss_comes_by_time_at_the_wheel_and_waits_for_a_text(sit):
    sitting = sit("kss.interval = 10\n" + phase("rest", 30) + phase("sms", 12) + phase("drive", 30))
    sitting.wait(41)
    assert not sitting.screen.overlay().choices
    sitting.wait(2)
    assert len(sitting.screen.overlay().choices) == 9
    sitting.press(text="0")
    sitting.press(text="8")
    assert [row[:3] for row in sitting.events("KSS")] == [(43, "KSS", "8")]
    sitting.wait(6.9)
    assert not sitting.screen.overlay().choices
    sitting.wait(0.2)
    assert sitting.screen.overlay().choices


def test_a_planned_break_waits_for_the_subject_to_come_back(sit):
    sitting = sit(phase("break", 10) + phase("drive", 5))
    sitting.wait(5)
    sitting.press("enter")
    sitting.wait(25)
    assert sitting.moves == 0
    sitting.press("enter")
    sitting.wait(10)
    assert [row[0] for row in sitting.events("PHASE", "END")] == [0, 30, 35]


def test_a_requested_break_lasts_its_minimum(sit):
    sitting = sit("[breaks]\non_request = true\nminimum = 10\n" + phase("drive", 20))
    sitting.press("f1")
    sitting.wait(5)
    sitting.press("enter")
    sitting.wait(6)
    assert sitting.moves == 0
    sitting.press("enter")
    sitting.wait(4)
    pause, resume = sitting.events("PAUSE", "RESUME")
    assert (pause[2], resume[2], round(resume[0])) == ("break", "break", 14)


def test_an_unplugged_wheel_stops_the_car_until_it_is_back(sit):
    sitting = sit(phase("drive", 20))
    sitting.wait(5, wheel_lost=True)
    sitting.timeline.resume()
    sitting.wait(5, wheel_lost=True)
    sitting.wait(5)
    assert sitting.moves == 0
    sitting.press("enter")
    sitting.wait(4)
    assert sitting.moves
    assert [row[1:3] for row in sitting.events("PAUSE", "RESUME")] == [
        ("PAUSE", "wheel"),
        ("RESUME", "wheel"),
    ]


def test_the_car_stands_while_the_keys_go_to_another_window(sit):
    sitting = sit(phase("drive", 20))
    sitting.wait(5, focus_lost=True)
    assert "Click" in sitting.screen.overlay().body
    sitting.wait(4)
    assert sitting.moves == pytest.approx(60, abs=1)


def test_leaving_needs_a_confirmation(sit):
    sitting = sit(phase("drive", 20))
    for keys in ("enter", "escape", "escape"):
        sitting.press(keys)
    sitting.wait(4)
    assert sitting.moves and not sitting.timeline.ended
    sitting.press("escape")
    sitting.press("enter")
    assert sitting.events("END")[0][2] == "stopped"


def test_a_resumed_task_does_not_repeat_itself(sit):
    sitting = sit(phase("drive", 5) + phase("sms", 40), Place(1, 15 * 60, frozenset({("sms", 2)})))
    sitting.wait(60)
    assert [(row[0], row[2]) for row in sitting.events("SMS")] == [(6, "3"), (16, "4")]
    assert sitting.events("END")[0][0] == 25


def test_an_operator_who_shares_the_subjects_computer_can_pause_and_resume(sit):
    sitting = sit(phase("drive", 60))
    sitting.wait(1, focus_lost=True)  # they click in the console
    sitting.timeline.pause("operator")
    sitting.wait(5)  # a click on the road does not undo their pause
    assert sitting.moves == 0
    sitting.timeline.resume()
    sitting.wait(5, focus_lost=True)
    assert sitting.moves == 0
    sitting.wait(4)
    assert sitting.moves == pytest.approx(60, abs=1)

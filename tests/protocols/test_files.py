import wave
from datetime import datetime

import pytest

from acquisition.errors import InputError
from protocols.form import condition_order, fill_form
from protocols.plan import Plan, builtin_names, load_plan
from protocols.sums import draw_sums

PHASE = '[[phase]]\nduration = "1min"\n'


@pytest.fixture
def load(tmp_path):
    def _load(text, encoding="utf-8"):
        (tmp_path / "p.toml").write_text(text, encoding=encoding)
        return load_plan(tmp_path / "p.toml")

    return _load


def test_the_builtins_last_as_long_as_the_papers_say():
    minutes = {name: load_plan(name).duration_s / 60 for name in builtin_names()}
    assert minutes == {
        "barriers": 45,
        "distraction": 120,
        "long-drive": 120,
        "night-highway": 100,
        "shift": 480,
    }


@pytest.mark.parametrize("name", builtin_names())
def test_a_stored_plan_reads_back(name):
    plan = load_plan(name)
    assert Plan.model_validate(plan.model_dump(mode="json")) == plan


@pytest.mark.parametrize(("hour", "light"), [(3, "night"), (6, "dusk"), (15, "day"), (19, "dusk")])
def test_light_follows_the_time_of_day(hour, light):
    assert load_plan("distraction", datetime(2026, 1, 1, hour)).phase[0].road.light == light


def test_a_phase_overrides_only_the_keys_that_it_names(load):
    plan = load(
        '[road]\nspeed_kmh = 90\nlight = "night"\n[obstacles]\nlane = "random"\n'
        f'{PHASE}{PHASE}[phase.road]\nlight = "day"\n[phase.obstacles]\nenabled = false\n'
    )
    first, second = plan.phase
    assert (first.road.light, second.road.light, second.road.speed_kmh) == ("night", "day", 90)
    assert (first.obstacles.mean_interval_s, second.obstacles.mean_interval_s) == (20, None)
    assert second.obstacles.lane == "random"


def test_every_fault_is_reported_at_once_with_its_line(load):
    with pytest.raises(InputError) as caught:
        load('[road]\nspeed_khm = 70\nview = "side"\n[[phase]]\nduration = "soon"\n')
    typo, view, duration = str(caught.value).splitlines()[-3:]
    assert "line 2" in typo and "speed_kmh" in typo
    assert "line 3" in view and "top" in view
    assert "line 5" in duration and "phase 1" in duration


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[[phase]]\nduration = "13h"\n' * 2, "24 h"),
        ("# " + "x" * (1 << 20), "1 MB"),
        ("phase = []", "no phase"),
        ('[[phase]]\nduration = "0s"', "out of range"),
        (PHASE + 'eyes = "closed"', "only in a rest"),
        (f'[obstacles]\nmin_gap = "9s"\n{PHASE}obstacles.mean_interval = "5s"', "Shorten min_gap"),
        (f'[texts]\nsum_plus = "Wie viel?"\n{PHASE}', "{a} and {b}"),
        (f'[call]\nsounds = "nowhere"\n{PHASE}', "no WAV file"),
    ],
    ids=lambda value: value[:12],
)
def test_limits_and_contradictions_are_refused(load, text, cause):
    with pytest.raises(InputError) as caught:
        load(text)
    assert cause in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_texts_may_be_in_any_alphabet(load, encoding):
    plan = load(f'[texts]\nrest = "Сидите {{тихо}}"\npaused = "Παύση"\n{PHASE}', encoding)
    assert (plan.texts.rest, plan.texts.paused) == ("Сидите {тихо}", "Παύση")


def test_a_misspelt_builtin_is_suggested():
    with pytest.raises(InputError, match="Did you mean night-highway"):
        load_plan("nigth-highway")


def test_sums_come_from_the_labs_recordings(load, tmp_path):
    (tmp_path / "sums").mkdir()
    for name in ("17+26", "50 - 8"):
        with wave.open(str(tmp_path / "sums" / f"{name}.wav"), "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
    plan = load(f'[call]\nsounds = "sums"\n{PHASE}')
    assert {(s.answer, s.wav.stem) for s in draw_sums(2, 1, plan.call.sounds)} == {
        (43, "17+26"),
        (42, "50 - 8"),
    }


def test_sums_and_conditions_follow_the_seed():
    assert draw_sums(4, 1, None) == draw_sums(4, 1, None) != draw_sums(4, 2, None)
    orders = [condition_order(["a", "b"], 0, str(subject)) for subject in range(200)]
    assert orders == [condition_order(["a", "b"], 0, str(subject)) for subject in range(200)]
    assert 80 < orders.count(["a", "b"]) < 120


def test_the_form_takes_answers_as_people_type_them():
    answers = {"Age": " 27 ", "hours-slept": "6,5", "condition": "RESTED", "epworth": ""}
    assert fill_form({}, answers, ["rested"]) == {
        "age": 27,
        "hours_slept": 6.5,
        "condition": "rested",
        "epworth": None,
    }


@pytest.mark.parametrize(
    "answer", [{"epworth": "25"}, {"age": "nan"}, {"condition": "x"}, {"a": 1}]
)
def test_the_form_refuses_what_cannot_be(answer):
    with pytest.raises(InputError):
        fill_form({}, answer, ["rested"])


@pytest.mark.parametrize(
    ("text", "causes"),
    [
        ('[[phase]]\nduration = 5\neyes = "closed"\nlabel = "x"\n', ("only in a rest", "'x'")),
        ('[[phase]]\nduration = "20h"\nobstacles.min_gap = 30\n' * 2, ("40 h", "in phase 2")),
    ],
)
def test_one_fault_does_not_hide_a_clash_between_keys(tmp_path, text, causes):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        load_plan(tmp_path / "p.toml")
    assert all(cause in str(raised.value) for cause in causes)

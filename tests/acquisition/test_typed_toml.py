from typing import Literal

import pytest
from pydantic import Field

from acquisition.typed import Duration, InputError, StrictModel, load_toml
from tests.acquisition.savings import save


class Channel(StrictModel):
    name: str
    kind: Literal["resp", "ecg"] = "resp"


class Phase(StrictModel):
    duration: Duration
    rate: float = Field(1.0, gt=0)
    cruise: bool = False
    channels: tuple[Channel, ...] = ()


class Plan(StrictModel):
    name: str = ""
    phases: list[Phase] = Field(alias="phase")


CLEAN = """name = "café"
[[phase]]
duration = "1h30min"
rate = 2.5
cruise = true
channels = [{ name = "a", kind = "ecg" }]
"""


@pytest.fixture
def load(tmp_path):
    return lambda content: load_toml(save(tmp_path / "p.toml", content), Plan)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("\n", "\r").encode("cp1252"),
        CLEAN.replace("é", "e\u0301").replace(" =", "\xa0="),
        CLEAN.replace('"1h30min"', "“90:00”").replace("true", "True"),
        CLEAN.replace('"1h30min"', "01:30:00").replace("2.5", '"2.5"'),
        CLEAN.replace("[[phase]]", "[Phase]").replace("rate", "RATE").replace("ecg", " ECG"),
        f"```toml\n{CLEAN}```",
    ],
    ids=range(8),
)
def test_a_file_reads_the_same_however_it_was_saved(load, content):
    phase = {
        "duration": 5400,
        "rate": 2.5,
        "cruise": True,
        "channels": ({"name": "a", "kind": "ecg"},),
    }
    assert load(content).model_dump() == {"name": "café", "phases": [phase]}


def test_a_comment_may_be_in_any_code_page_but_a_value_may_not(load):
    assert load("# 困倦时间\n[[phase]]\nduration = 1".encode("gbk")).phases[0].duration == 1
    with pytest.raises(InputError, match=r"line 1 \(name\).*code page"):
        load('name = "困倦时间"\n[[phase]]\nduration = 1'.encode("gbk"))


def test_every_fault_is_listed_once_with_its_line(load, tmp_path):
    text = """name = "clips\\face.mp4"
[[phase]]
duraton = 5
[[phase]]
duration = 15min
rate = 0
channels = [
    { name = "a" },  # a comment with ] and "
    { name = "b", kind = "ekg" },
]
[[phase]]
duration = "soon"
rate = nan
name = "late"
[[phase]]
rate = true
"""
    with pytest.raises(InputError) as raised:
        load(text)
    expected = [
        "line 1 (name): a backslash",
        "line 3 (phase 1, duraton): unknown key. Did you mean duration?",
        'line 5: text needs quotes. Write duration = "15min".',
        "line 6 (phase 2, rate): 0 is out of range. It must be above 0.",
        "line 9 (phase 2, channels 2, kind): 'ekg' is not known.",
        "line 12 (phase 3, duration): 'soon' is not a time.",
        "line 13 (phase 3, rate): nan is not a usable number.",
        "line 14 (phase 3, name): unknown key here. Move it to the top",
        "line 15 (phase 4, duration): it is missing.",
        "line 16 (phase 4, rate): true is not a number.",
    ]
    lines = str(raised.value).replace(f"{tmp_path / 'p.toml'}, ", "").splitlines()
    assert [line[: len(start)] for line, start in zip(lines, expected, strict=True)] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[[phase]]\nduration = 1,5", "line 2: 1,5 is not a TOML number. Write it like 1.5"),
        ('name = "C:\\Users\\lab"', "line 1: a backslash"),
        ("[[phase]]\nduration = 1\nduration = 2", "line 3: .* repeats"),
        ("[[phase]]\nduration = 1\nDuration = 2", "given twice"),
        ("[[phase]]\nduration = -1", "negative"),
        ("[[phase\nduration = 1", "line 1: .* is not TOML"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("a = " + "9" * 5000, "line 1"),
        ("#" * (2 << 20), "larger than 1 MB"),
    ],
    ids=range(9),
)
def test_faults_of_syntax_name_a_remedy(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)

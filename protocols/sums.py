"""The sums that a call asks."""

import random
import re
from dataclasses import dataclass
from pathlib import Path

from protocols.texts import Texts, fill

_FILE_NAME = re.compile(r"\s*(\d{1,6})\s*([+-])\s*(\d{1,6})\s*")


@dataclass(frozen=True)
class Sum:
    a: int
    sign: str
    b: int
    wav: Path | None = None

    @property
    def answer(self) -> int:
        return self.a + self.b if self.sign == "+" else self.a - self.b

    def text(self, texts: Texts) -> str:
        return fill(texts.sum_plus if self.sign == "+" else texts.sum_minus, a=self.a, b=self.b)


def recorded_sums(folder: Path) -> list[Sum]:
    """A lab's own recordings, named after their sums. Raises ValueError with a remedy."""
    files = sorted(p for p in folder.glob("*") if p.suffix.lower() == ".wav" and p.name[0] != ".")
    if not files:
        raise ValueError(f"there is no WAV file in {folder}. Put files such as 17+26.wav there.")
    sums = []
    for path in files:
        match = _FILE_NAME.fullmatch(path.stem)
        if not match:
            raise ValueError(f"{path} does not name its sum. Rename it like 17+26.wav.")
        with path.open("rb") as file:
            if file.read(12)[8:] != b"WAVE":
                raise ValueError(f"{path} is not a WAV file. Export it as 16-bit WAV.")
        sums.append(Sum(int(match[1]), match[2], int(match[3]), path))
    return sums


def draw_sums(count: int, seed: int, sounds: str | None) -> list[Sum]:
    """Only `random()` is used: Python promises its sequence across versions."""
    draw = random.Random(f"sums {seed}").random
    if not sounds:
        return [Sum(12 + int(draw() * 77), "+", 12 + int(draw() * 77)) for _ in range(count)]
    shuffled = sorted(recorded_sums(Path(sounds)), key=lambda _: draw())
    return [shuffled[i % len(shuffled)] for i in range(count)]

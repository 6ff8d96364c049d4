"""The usual beat: which of its peaks marks it, and how like it a new beat is."""

import math

from acquisition.streams import Floats
from analysis.beats.candidates import Candidate

LEARNING = 0.1  # per beat
FIRST_BIAS = 0.2  # of two like peaks the first is R, whichever way the leads are wired
HABIT = 0.1  # the usual lean must pass this before the mark changes sides
ONE_SIDED = 0.4  # a beat that leans so far is marked on its own side


class Shape:
    """A mark that hopped between R and S from beat to beat would pass for variability."""

    def __init__(self) -> None:
        self._lean = 0.0
        self._upright = True
        self._usual: Floats | None = None

    def mark(self, beat: Candidate) -> tuple[float, float]:
        """Where the beat is, and its correlation with the usual one."""
        lean = beat.lean + math.copysign(FIRST_BIAS, beat.trough - beat.crest)
        is_first = self._usual is None
        self._lean += (1.0 if is_first else LEARNING) * (lean - self._lean)
        if is_first or abs(self._lean) > HABIT:
            self._upright = self._lean > 0
        shape = beat.crest_shape if self._upright else beat.trough_shape
        usual = shape if self._usual is None else self._usual
        likeness = float(usual.dot(shape)) / (math.sqrt(usual.dot(usual)) or 1.0)
        self._usual = usual + LEARNING * (shape - usual)
        upright = lean > 0 if abs(lean) > ONE_SIDED else self._upright
        return beat.crest if upright else beat.trough, likeness

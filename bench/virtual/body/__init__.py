"""The virtual subject's signals: breathing, ECG, EEG with EOG, and eye openness.

The directions of the effects are textbook physiology. Their sizes are plausible guesses, drawn
per subject; none is fitted to a recording or to a detector.
"""

import math

import numpy as np

from acquisition.streams import Channel, Chunk, Floats, StreamSpec
from bench.virtual.body import brain, breathing, eyes, heart
from bench.virtual.body.parts import BLOCK_S, Movement
from bench.virtual.mind import Mind

PLACEMENTS = ("chest", "wheel", "seat")


class Body:
    def __init__(
        self, seed: int, mains_hz: float = 50, belts: int = 1, ecg_placement: str = "chest"
    ) -> None:
        if not 1 <= belts <= len(breathing.BELTS) or ecg_placement not in PLACEMENTS:
            raise ValueError(
                f"belts={belts}, ecg_placement={ecg_placement!r}: a body has 1 to 3 belts, "
                f"and its ECG is from one of {', '.join(PLACEMENTS)}."
            )
        rngs = np.random.default_rng(seed % 2**64).spawn(5)
        self._movement = Movement(rngs[0])
        self._breathing = breathing.Breathing(rngs[1], belts)
        self._heart = heart.Ecg(rngs[2], mains_hz, ecg_placement)
        self._eyes = eyes.Eyes(rngs[3])
        self._brain = brain.Eeg(rngs[4], mains_hz)
        self.specs = _specs(belts, ecg_placement)
        self._unsent = [np.empty((0, len(spec.channels))) for spec in self.specs]
        self._sent = [0] * len(self.specs)
        self._blocks = 0
        self._mind: Mind | None = None

    def advance(self, mind: Mind, until_s: float) -> list[Chunk]:
        """The samples from the last call, or from time 0, up to `until_s`.

        `mind` is the state at `until_s`, so it shapes only later samples: the signals before a
        crash must not know of its alarm.
        """
        blocks = []
        while self._blocks * BLOCK_S < until_s - 1e-9:
            blocks.append(self._block(self._mind or mind))
        self._mind = mind
        if blocks:
            self._unsent = [
                np.concatenate(each) for each in zip(self._unsent, *blocks, strict=True)
            ]
        chunks = (self._cut(index, until_s) for index in range(len(self.specs)))
        return [chunk for chunk in chunks if len(chunk)]

    def _block(self, mind: Mind) -> tuple[Floats, ...]:
        start_s = self._blocks * BLOCK_S
        self._blocks += 1
        motion = self._movement.level(mind)
        lungs, belts = self._breathing.block(start_s, mind, motion)
        openness, eog_uv = self._eyes.block(start_s, mind)
        ecg_mv = self._heart.block(start_s, mind, motion, lungs)
        return belts, ecg_mv, self._brain.block(mind, motion, eog_uv), openness

    def _cut(self, index: int, until_s: float) -> Chunk:
        spec, first, unsent = self.specs[index], self._sent[index], self._unsent[index]
        count = min(max(math.ceil(until_s * spec.rate_hz - 1e-6) - first, 0), len(unsent))
        self._unsent[index] = unsent[count:]
        self._sent[index] += count
        times = np.arange(first, first + count) / spec.rate_hz
        return Chunk(spec.name, times, unsent[:count].astype(np.float32))


def _specs(belts: int, placement: str) -> list[StreamSpec]:
    resp = tuple(Channel(name, "resp", "au") for name in breathing.BELTS[:belts])
    eeg = tuple(Channel(name, "eeg", "uV") for name in brain.SITES)
    return [
        StreamSpec("belt", breathing.RATE_HZ, resp),
        StreamSpec("ecg", heart.RATE_HZ, (Channel("ECG", "ecg", "mV", placement),)),
        StreamSpec("eeg", brain.RATE_HZ, (*eeg, Channel("VEOG", "eog", "uV"))),
        StreamSpec("eye", eyes.RATE_HZ, (Channel("openness", "eye"),)),
    ]

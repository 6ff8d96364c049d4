"""Plays a tape through an emulator, in real time."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from acquisition.clock import now_s
from acquisition.drivers.bitalino import sensor_range
from acquisition.emulators.serial_emulator import Board, SerialEmulator
from acquisition.emulators.tape import Tape
from acquisition.outlets import Outlet
from acquisition.streams import Chunk
from acquisition.units import volts_per

_TICK_S = 0.02
_AHEAD_S = 0.5  # a serial emulator holds each sample until it is due
_LINGER_S = 1.0  # for the reader to take the last samples
_FITTED_S = 600.0


def _reels(tape: Tape, rate_hz: float | None, loop: bool) -> Iterator[Chunk]:
    start_s, period_s = 0.0, 1 / (rate_hz or tape.spec.rate_hz or 1.0)
    while True:
        for chunk in tape.chunks(rate_hz):
            played = Chunk(chunk.stream, chunk.times + start_s, chunk.values)
            yield played
        if not loop:
            return
        start_s = played.times[-1] + period_s


def _when_due(chunks: Iterator[Chunk], ahead_s: float) -> Iterator[Chunk]:
    """Gives something at every tick, if only an empty chunk, with times on the raw clock."""
    start_s = None
    for chunk in chunks:
        start_s = start_s or now_s() + _TICK_S
        rest = Chunk(chunk.stream, chunk.times + start_s, chunk.values)
        while (due := int(np.searchsorted(rest.times, now_s() + ahead_s, "right"))) < len(rest):
            yield rest[:due]
            rest = rest[due:]
            time.sleep(_TICK_S)
        yield rest


def _play_board(tape: Tape, board: Board, loop: bool) -> None:
    """A board waits for the computer, and plays from the beginning each time it is started."""
    while True:
        while not board.is_started:
            time.sleep(_TICK_S)
        starts = board.starts
        for chunk in _when_due(_reels(tape, board.rate_hz, loop), _AHEAD_S):
            if not board.is_started or board.starts != starts:
                board.discard()
                break
            board.send(chunk)
        else:
            return


def play(tape: Tape, emulator: SerialEmulator | Outlet, loop: bool) -> None:
    ahead_s = _AHEAD_S if isinstance(emulator, SerialEmulator) else 0.0
    if isinstance(emulator, Board):
        _play_board(tape, emulator, loop)
    else:
        for chunk in _when_due(_reels(tape, None, loop), ahead_s):
            emulator.send(chunk)
    time.sleep(ahead_s + _LINGER_S)


def fit_to_bitalino(tape: Tape) -> Tape:
    """Rescale channels whose unit means nothing to their sensor, such as a belt's millivolts."""
    lows, highs = [], []
    for chunk in tape.chunks():
        lows.append(np.fmin.reduce(chunk.values))
        highs.append(np.fmax.reduce(chunk.values))
        if chunk.times[-1] > _FITTED_S:
            break
    gains, shifts = np.ones(len(tape.sources)), np.zeros(len(tape.sources))
    channels, notes = list(tape.spec.channels), list(tape.notes)
    extremes = zip(np.fmin.reduce(lows).tolist(), np.fmax.reduce(highs).tolist(), strict=True)
    for at, (low, high) in enumerate(extremes):
        lowest, span, unit = sensor_range(channels[at].kind)
        converts = channels[at].kind in ("ecg", "eeg") and volts_per(channels[at].unit)
        if converts or channels[at].unit == unit == "%" or not high > low:
            continue
        channels[at] = replace(channels[at], unit=unit)
        if low < lowest or high > lowest + span or high - low < span / 10:
            gains[at] = 0.8 * span / (high - low)
            shifts[at] = lowest + 0.1 * span - low * gains[at]
            notes.append(f"{channels[at].name} is rescaled to the range of a BITalino's sensor.")
    return replace(
        tape, spec=replace(tape.spec, channels=tuple(channels)), notes=notes, scale=(gains, shifts)
    )

"""Guesses what a channel measures from its name, and takes the user's word over the guess."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from acquisition.errors import InputError
from acquisition.importers.recording import unique
from acquisition.streams import KINDS, Channel, StreamSpec
from acquisition.typed.grid import split_unit
from acquisition.typed.text import fold

# Whole words of a name, in order of precedence. `other` first: "ECG quality" is no ECG.
_WORDS = {
    "other": r"rate|bpm|hr|hrv|rr|ibi|quality|valid\w*|status|trig\w*|markers?|sti|stim|events?"
    r"|acc|accel\w*|gyro\w*|temp\w*|emg|eda|gsr|battery|impedance|pupil|gaze|peaks?|power|counter|aux",
    "eog": r"[hvlr]?eog\w{0,2}|эог",
    "ecg": r"ecg|ekg|electrocardiogram|экг",
    "eeg": r"eeg|exg|ээг",
    "ppg": r"ppg|pleth\w*|bvp|фпг",
    "resp": r"resp|rsp|respir\w+|breath\w*|thor|thorax|thoracic|chest|abd|abdo\w*|airflow|belt"
    r"|pzt|rip|atmung|atem|дыхание",
    "eye": r"openness|eyelid|^eye$",
    "decision": r"decisions?",
}
_UNITS_OF_OTHER_THINGS = ("bpm", "rpm", "hz", "ms", "°c", "degc", "g", "mg", "1/min", "µs", "us")
_LEAD = re.compile(r"(lead\W?)?(ml)?(ii|iii)|mli|lead\W?i|av[rlf]|v[1-6]|mcl\d?|cm5|cc5")
_SITE = r"(?:fp|af|fc|ft|cp|tp|po|[fctpo])(?:z|10|[1-9])"
_MONTAGE = re.compile(rf"({_SITE})(?:\s?[-:_/]\s?(?:{_SITE}|[am][12]|ref|le|avg?))?\.*")
_DOUBTFUL_SITE = re.compile(r"[fctp][12]|o2|fz")  # also forces, pressures and oxygen


def guess_kind(name: str, unit: str = "") -> str | None:
    """From the words of a name. None where they say nothing."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", split_unit(name)[0]).casefold()
    words = re.findall(r"[^\W\d_]+", spaced)
    if unit.casefold() in _UNITS_OF_OTHER_THINGS:
        return "other"
    for kind, pattern in _WORDS.items():
        candidates = [w for w in words if w != "eye" or len(words) == 1]
        if any(re.fullmatch(pattern, word) for word in candidates):
            return kind
    return None


def channels_of(
    names: Sequence[str], units: Sequence[str], hints: Sequence[str | None] | None = None
) -> list[Channel]:
    """`hints` are the kinds that the file suggests, for channels whose names say nothing."""
    bare = [split_unit(name)[0].casefold().strip() for name in names]
    has_scalp = any(
        not _DOUBTFUL_SITE.fullmatch(match[1]) or fold(unit) in ("uv", "μv", "microvolts")
        for name, unit in zip(bare, units, strict=True)
        if (match := _MONTAGE.fullmatch(name))
    )
    has_leads = any(_LEAD.fullmatch(name) for name in bare)

    def by_position(name: str) -> str | None:
        if _LEAD.fullmatch(name) or (has_leads and name in ("i", "v")):
            return "ecg"
        if has_scalp and (_MONTAGE.fullmatch(name) or name == "iz"):
            return "eeg"
        return None

    kinds = [
        guess_kind(name, unit) or hint or by_position(short) or "other"
        for name, short, unit, hint in zip(
            names, bare, units, hints or [None] * len(names), strict=True
        )
    ]
    labels = unique([name or f"channel {i + 1}" for i, name in enumerate(names)])
    return [Channel(*fields) for fields in zip(labels, kinds, units, strict=True)]


def override(specs: list[StreamSpec], given: Mapping[str, str]) -> list[StreamSpec]:
    """Apply `--channel NAME=KIND`, in order. NAME may lack its unit, be a pattern or a stream."""
    kinds: dict[tuple[str, str], str] = {}
    for name, kind in given.items():
        if fold(str(kind)) not in KINDS:
            raise InputError(
                f"--channel {name}={kind}: that is not a kind. Use one of: {', '.join(KINDS)}."
            )
        kinds |= dict.fromkeys(find_channels(specs, str(name)), fold(kind))
    return [
        replace(
            spec,
            channels=tuple(
                replace(c, kind=kinds.get((spec.name, c.name), c.kind)) for c in spec.channels
            ),
        )
        for spec in specs
    ]


def find_channels(specs: list[StreamSpec], wanted: str) -> list[tuple[str, str]]:
    every = [(spec.name, channel.name) for spec in specs for channel in spec.channels]
    folded = fold(wanted)
    for found in (
        [pair for pair in every if pair[1] == wanted],
        [pair for pair in every if folded in (fold(pair[1]), fold(split_unit(pair[1])[0]))],
        [pair for pair in every if folded in (fold(pair[0]), fold("/".join(pair)))],
        [pair for pair in every if fnmatchcase(fold(pair[1]), folded)],
    ):
        if found:
            return found
    names = list(dict.fromkeys(name for _, name in every))
    near = difflib.get_close_matches(wanted, names, 1)
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    hint = f"Did you mean {near[0]!r}? " if near else ""
    raise InputError(f"--channel {wanted}: no such channel. {hint}There are: {listed}.")

"""Speaks sums with the optional `voice` extra (piper)."""

import os
import re
import wave
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from protocols.sums import Sum
from protocols.texts import Texts

_REPOSITORY = "rhasspy/piper-voices"
_VOICE_NAME = re.compile(r"(([a-z]+)_[A-Z]+)-(\w+)-(\w+)")


class NoVoiceError(Exception):
    """Why the sums cannot be spoken."""


def speak(sums: list[Sum], texts: Texts, voice: str, folder: Path) -> list[Sum]:
    """Render ahead of the drive: loading a voice takes about a second."""
    if not voice:
        raise NoVoiceError("the protocol names no voice")
    if not find_spec("piper"):
        raise NoVoiceError("the `voice` extra is not installed")
    os.environ["ORT_DISABLE_TELEMETRY"] = os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
    try:
        engine = _load(voice)
        spoken = [replace(one, wav=folder / f"{i}.wav") for i, one in enumerate(sums)]
        for one in spoken:
            with wave.open(str(one.wav), "wb") as file:
                engine.synthesize_wav(one.text(texts), file)
    except Exception as error:  # no network, no such voice, a broken runtime: the operator reads
        cause = str(error).strip().partition("\n")[0]
        raise NoVoiceError(f"the voice {voice!r} did not load ({cause})") from error
    return spoken


def _load(voice: str) -> Any:
    from piper import PiperVoice

    match = _VOICE_NAME.fullmatch(voice)
    if not match:
        raise ValueError("a name looks like en_US-ljspeech-medium")
    locale, language, speaker, quality = match.groups()
    model = f"{language}/{locale}/{speaker}/{quality}/{voice}.onnx"
    return PiperVoice.load(_fetch(model), config_path=_fetch(f"{model}.json"))


def _fetch(name: str) -> str:
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    cached = try_to_load_from_cache(_REPOSITORY, name)  # a night lab may have no network
    return cached if isinstance(cached, str) else hf_hub_download(_REPOSITORY, name)

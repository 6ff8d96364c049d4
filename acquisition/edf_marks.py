"""How an exported EDF file holds what the format has no field for, so that it imports again."""

import json
import re
from collections.abc import Sequence

from acquisition.events import Event
from acquisition.streams import KINDS, Channel, StreamSpec

EQUIPMENT = "vigilbench"  # in the recording field
SYNTHETIC = "synthetic"
MISSING = -32768  # the digital value of a sample that was not recorded
FILLER = "BAD_ACQ_SKIP"  # MNE's name for a stretch of such samples
_SLASH = "\u2215"  # stands for "/" inside an event's name


def annotation(event: Event) -> str:
    """`CRASH/3`, as MNE's tags go, and then any detail as JSON."""
    text = event.name.replace("/", _SLASH) + (f"/{event.value}" if event.value else "")
    if event.detail or text.endswith("}"):
        text += f" {event.detail_json}"
    return re.sub(r"[\0-\x1f]", " ", text)


def event_from(onset_s: float, text: str, duration_s: float) -> Event:
    detail = {}
    for match in re.finditer(r" (?=\{)", text[:10_000]):
        try:
            detail, text = json.loads(text[match.end() :]), text[: match.start()]
            break
        except (ValueError, RecursionError):
            continue
    name, _, value = text.partition("/")
    return Event(onset_s, name.replace(_SLASH, "/"), value, detail, duration_s)


def transducer(spec: StreamSpec, channel: Channel, label: str, unit: str) -> str:
    """Kind, role and stream; then the name and unit, where their own fields cannot hold them."""
    name, full_unit = channel.name * (channel.name != label), channel.unit * (channel.unit != unit)
    role = spec.role * (spec.role != "signal")
    fields = [channel.kind, role, spec.name, channel.placement, full_unit, name]
    while len(text := ";".join(f.replace(";", ",") for f in fields).encode("utf-7")) > 80:
        fields.pop()
    return re.sub(r"[\0-\x1f]", " ", text.decode()).rstrip(";")


def streams_from(
    labels: Sequence[str], units: Sequence[str], transducers: Sequence[str], rates: Sequence[float]
) -> list[tuple[StreamSpec, list[int]]]:
    """Empty if another program has rewritten the fields."""
    groups: dict[tuple[str, float, str], dict[int, Channel]] = {}
    for index, text in enumerate(transducers):
        fields = text.encode().decode("utf-7", "replace").split(";")
        kind, role, stream, placement, unit, name = [*fields, *[""] * 6][:6]
        if kind not in KINDS or role not in ("", "vehicle"):
            return []
        channel = Channel(name or labels[index], kind, unit or units[index], placement)
        key = (stream or f"{rates[index]:g}Hz", rates[index], role or "signal")
        groups.setdefault(key, {})[index] = channel
    if len({name for name, _, _ in groups}) < len(groups):
        return []
    return [
        (StreamSpec(name, rate_hz, tuple(members.values()), "double64", role), list(members))
        for (name, rate_hz, role), members in groups.items()
    ]

"""What an LSL stream's channels are, from its own metadata and from the rig."""

import re
import xml.etree.ElementTree as ET
from collections import Counter
from dataclasses import replace

from acquisition.rig import Device, RigChannel
from acquisition.streams import KINDS, Channel, StreamSpec

_KINDS = {kind: kind for kind in KINDS if kind != "other"}
_KINDS |= {"ekg": "ecg", "respiration": "resp", "breathing": "resp", "bvp": "ppg", "pleth": "ppg"}
_KINDS |= {"heog": "eog", "veog": "eog"}


def _kind(text: str | None) -> str | None:
    return _KINDS.get(re.sub(r"[\W\d_].*", "", (text or "").strip().lower()))


def own_spec(xml: str, name: str) -> StreamSpec:
    """The stream as it describes itself."""
    root = ET.fromstring(xml)
    count = int(root.findtext("channel_count") or 0)
    entries = root.findall("desc/channels/channel")[:count]
    entries += [ET.Element("channel")] * (count - len(entries))
    channels, seen = [], Counter[str]()
    for number, entry in enumerate(entries, start=1):
        label = (entry.findtext("label") or "").strip() or f"{name}-{number}"
        seen[label] += 1
        typed = (entry.findtext("type") or "").strip()
        kind = _kind(typed) if typed else _kind(label) or _kind(root.findtext("type"))
        label += f"-{seen[label]}" if seen[label] > 1 else ""
        unit, placement = entry.findtext("unit") or "", entry.findtext("placement") or ""
        channels.append(Channel(label, kind or "other", unit, placement))
    sample_format = root.findtext("channel_format") or ""
    meta = {f"lsl_{key}": root.findtext(key) or "" for key in ("name", "type", "source_id")}
    role = "markers" if sample_format == "string" else "signal"
    rate_hz = float(root.findtext("nominal_srate") or 0)
    return StreamSpec(name, rate_hz, tuple(channels), sample_format, role, meta)


def _listed_by_column(device: Device, own: StreamSpec) -> dict[int, RigChannel]:
    """A listed channel is the one at its `input`, else the one of its name, else by position."""
    labels = [channel.name for channel in own.channels]
    placed = {c.input - 1: c for c in device.channels if c.input}
    placed |= {labels.index(c.name): c for c in device.channels if not c.input and c.name in labels}
    for position, channel in enumerate(device.channels):
        if not channel.input and channel.name not in labels:
            placed.setdefault(position, channel)
    return {column: channel for column, channel in placed.items() if column < len(labels)}


def rigged_spec(device: Device, own: StreamSpec) -> tuple[StreamSpec, list[str]]:
    """The stream as it is recorded, and the listed channels that it does not have.

    The device's `kind` replaces the stream's commonest kind, so an ECG among EEG stays an ECG.
    """
    listed = _listed_by_column(device, own)
    kinds = Counter(channel.kind for channel in own.channels if channel.kind != "other")
    usual = (
        device.kind if device.kind in kinds else max(kinds, key=kinds.__getitem__, default="other")
    )
    channels = []
    for column, channel in enumerate(own.channels):
        kind = device.kind if device.kind and channel.kind == usual else channel.kind
        entry = listed.get(column) or RigChannel.model_construct(name=channel.name)
        described = device.describe(entry, kind, channel.unit)
        if described.placement and not (entry.placement or device.placement):
            described = replace(described, placement=channel.placement or described.placement)
        channels.append(described)
    spec = replace(own, channels=tuple(channels))
    if own.format == "string" and spec.columns("decision"):
        spec = replace(spec, format="double64", role="signal")
    return spec, [channel.name for channel in device.channels if channel not in listed.values()]

"""The parts of XDF that the writer and the reader share."""

import re
import xml.etree.ElementTree as ET
from enum import IntEnum

import numpy as np

from acquisition.streams import KINDS, Channel, StreamSpec

MAGIC = b"XDF:"
BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
DTYPES = {
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}
_MAX_STORED_CHANNELS = 65_536
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    FOOTER = 6


def sample_dtype(spec: StreamSpec) -> np.dtype:
    """One stamped sample as it lies in the file."""
    values = ("values", DTYPES[spec.format], (len(spec.channels),))
    return np.dtype([("flag", "u1"), ("time", "<f8"), values])


def _add(parent: ET.Element, **texts: object) -> None:
    for tag, text in texts.items():
        ET.SubElement(parent, tag).text = _NOT_XML.sub(" ", str(text))


def info_xml(**texts: object) -> bytes:
    root = ET.Element("info")
    _add(root, **texts)
    return ET.tostring(root, encoding="utf-8")


def content_type(spec: StreamSpec) -> str:
    """The stream's type in LSL's vocabulary, which other programs select by."""
    if spec.format == "string":
        return "Markers"
    kinds = [channel.kind for channel in spec.channels if channel.kind != "other"]
    return max(kinds, key=kinds.count).upper() if kinds else spec.role


def spec_to_xml(spec: StreamSpec) -> bytes:
    root = ET.Element("info")
    _add(root, name=spec.name, type=content_type(spec), channel_count=len(spec.channels))
    _add(root, nominal_srate=repr(float(spec.rate_hz)), channel_format=spec.format)
    desc = ET.SubElement(root, "desc")
    channels = ET.SubElement(desc, "channels")
    for channel in spec.channels:
        entry = ET.SubElement(channels, "channel")
        _add(entry, label=channel.name, unit=channel.unit, type=channel.kind.upper())
        if channel.placement:
            _add(entry, placement=channel.placement)
    # Without this pyxdf spreads the stamps evenly, and smears every short gap.
    _add(ET.SubElement(desc, "synchronization"), can_drop_samples="true")
    _add(ET.SubElement(desc, "vigilbench"), role=spec.role, **spec.meta)
    return ET.tostring(root, encoding="utf-8")


def spec_from_xml(root: ET.Element) -> StreamSpec:
    """Raises ValueError where the header cannot describe a stream."""
    name = root.findtext("name") or ""
    count = int(root.findtext("channel_count") or 0)
    sample_format = root.findtext("channel_format") or ""
    if not 0 < count <= _MAX_STORED_CHANNELS or sample_format not in (*DTYPES, "string"):
        raise ValueError(f"stream {name!r} claims {count} channels of format {sample_format!r}")
    entries = root.findall("desc/channels/channel")[:count]
    entries += [ET.Element("channel")] * (count - len(entries))
    channels = tuple(_channel(entry, f"{name}-{i + 1}") for i, entry in enumerate(entries))
    meta = {entry.tag: entry.text or "" for entry in root.findall("desc/vigilbench/*")}
    usual_role = "markers" if sample_format == "string" else "signal"
    role = meta.pop("role", name if name in ("vehicle", "events") else usual_role)
    rate_hz = float(root.findtext("nominal_srate") or 0)
    return StreamSpec(name, rate_hz, channels, sample_format, role, meta)


def _channel(entry: ET.Element, fallback_name: str) -> Channel:
    kind = (entry.findtext("type") or "").lower()
    return Channel(
        entry.findtext("label") or fallback_name,
        kind if kind in KINDS else "other",
        entry.findtext("unit") or "",
        entry.findtext("placement") or "",
    )

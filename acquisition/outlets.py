"""Sends a stream out on LSL."""

import socket
from typing import Any

from acquisition.clock import lsl
from acquisition.streams import Chunk, StreamSpec
from acquisition.xdf.layout import content_type


class Outlet:
    """Inlets rejoin a later outlet of the same name on this computer by themselves."""

    def __init__(self, spec: StreamSpec, name: str) -> None:
        source_id = f"{name}@{socket.gethostname()}".replace("'", "")
        info = lsl().StreamInfo(
            name, content_type(spec), len(spec.channels), spec.rate_hz, spec.format, source_id
        )
        entries = info.desc().append_child("channels")
        for channel in spec.channels:
            entry = entries.append_child("channel")
            entry.append_child_value("label", channel.name)
            entry.append_child_value("unit", channel.unit)
            entry.append_child_value("type", channel.kind.upper())
            if channel.placement:
                entry.append_child_value("placement", channel.placement)
        self._is_text = spec.format == "string"
        self._outlet: Any = lsl().StreamOutlet(info)

    @property
    def has_listeners(self) -> bool:
        return bool(self._outlet.have_consumers())

    def send(self, chunk: Chunk) -> None:
        """The chunk's times are on the raw clock."""
        if not len(chunk):
            return
        values = [list(map(str, row)) for row in chunk.values] if self._is_text else chunk.values
        self._outlet.push_chunk(values, chunk.times.tolist())

    def close(self) -> None:
        self._outlet = None

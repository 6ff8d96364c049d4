"""The device's end of a serial line: a pty, or a loopback socket where there is none.

Like a real device, neither ever waits for the computer. What nobody reads is lost.
"""

import contextlib
import os
import socket
import sys
from abc import ABC, abstractmethod


class Wire(ABC):
    port: str  # what the computer opens
    _unsent = b""

    def send(self, data: bytes) -> None:
        """Send all of `data`, now or later, or none of it."""
        self._unsent = self._unsent[self._write(self._unsent) :] if self._unsent else b""
        if data and not self._unsent and (written := self._write(data)):
            self._unsent = data[written:]

    @abstractmethod
    def _write(self, data: bytes) -> int: ...

    @abstractmethod
    def receive(self) -> bytes: ...

    @abstractmethod
    def close(self) -> None: ...


class SocketWire(Wire):
    def __init__(self) -> None:
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.setblocking(False)
        self._peer: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._server.getsockname()[1]}"

    def _write(self, data: bytes) -> int:
        with contextlib.suppress(OSError):
            return self._peer.send(data) if self._peer else 0
        return 0

    def receive(self) -> bytes:
        with contextlib.suppress(OSError):
            newest, _ = self._server.accept()
            self._hang_up()
            self._peer, self._unsent = newest, b""
            newest.setblocking(False)
            newest.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with contextlib.suppress(OSError):
            return self._peer.recv(4096) if self._peer else b""
        return b""

    def _hang_up(self) -> None:
        if self._peer:
            self._peer.close()

    def close(self) -> None:
        self._hang_up()
        self._server.close()


if sys.platform == "win32":
    open_wire = SocketWire
else:
    import tty

    class PtyWire(Wire):
        def __init__(self) -> None:
            # The far end is kept open too, so that the computer may come and go.
            self._near, self._far = os.openpty()
            tty.setraw(self._far)
            os.set_blocking(self._near, False)
            self.port = os.ttyname(self._far)

        def _write(self, data: bytes) -> int:
            with contextlib.suppress(BlockingIOError):
                return os.write(self._near, data)
            return 0

        def receive(self) -> bytes:
            with contextlib.suppress(BlockingIOError):
                return os.read(self._near, 4096)
            return b""

        def close(self) -> None:
            os.close(self._near)
            os.close(self._far)

    def open_wire() -> Wire:
        try:
            return PtyWire()
        except OSError:
            return SocketWire()

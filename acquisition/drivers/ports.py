"""Finds and opens serial ports."""

import errno
import select
import time

import serial
from serial.tools import list_ports

from acquisition.drivers.base import Offline
from acquisition.rig import SerialLink

_WAIT_S = 0.05
_MOST_BYTES = 1 << 16


def _find(link: SerialLink) -> str:
    if link.port:
        return link.port
    wanted = (link.usb_serial or "").casefold()
    # Windows adds the letter of the chip's channel to an FTDI adapter's number.
    for number in (wanted, f"{wanted}a"):
        for port in sorted(list_ports.comports()):
            if (port.serial_number or "").casefold() == number:
                return port.device
    raise Offline(f"no port has {link.place}. Plug it in; `vigilbench devices` lists the ports.")


def _explain(name: str, error: Exception) -> str:
    code, text = getattr(error, "errno", None), str(error)
    if code in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:  # the latter on Windows
        return f"{name} is in use. Close the other program, such as a serial monitor."
    if code == errno.EACCES:
        return f"{name} may not be opened by this user. Join its group (dialout) and log in again."
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return f"{name} is not there. Plug the device in; `vigilbench devices` lists the ports."
    return f"{name} cannot be opened ({text}). Check the device, and port and baud in the rig."


class Port:
    """An open port. Whatever the system raises on an unplug comes out as Offline."""

    def __init__(self, link: SerialLink) -> None:
        self.name = _find(link)
        # pyserial cannot say how much waits on a socket, so that is read without blocking.
        self.is_socket = self.name.startswith("socket://")
        try:
            self._port = serial.serial_for_url(
                self.name,
                baudrate=link.baud,
                timeout=0 if self.is_socket else _WAIT_S,
                write_timeout=None if self.name.startswith("rfc2217://") else 1.0,
                exclusive=True,
            )
        except Exception as error:
            raise Offline(_explain(self.name, error)) from error

    def read(self) -> bytes:
        """What has arrived, as soon as anything has."""
        try:
            if self.is_socket:
                select.select([self._port], [], [], _WAIT_S)
                return self._port.read(_MOST_BYTES)
            first = self._port.read(1)
            return first + self._port.read(min(self._port.in_waiting, _MOST_BYTES))
        except Exception as error:
            raise self._gone() from error

    def write(self, data: bytes) -> None:
        try:
            self._port.write(data)
        except Exception as error:
            raise self._gone() from error

    def require_present(self) -> None:
        """Notice an unplug without waiting for bytes. Any that have come are dropped."""
        try:
            self._port.read(self._port.in_waiting)
        except Exception as error:
            raise self._gone() from error

    def ask(self, command: bytes, wait_s: float, until: bytes | None = None) -> bytes:
        """Send a command, and gather the reply until its end or for `wait_s`."""
        self.write(command)
        reply, deadline = b"", time.monotonic() + wait_s
        while time.monotonic() < deadline and not (until and until in reply):
            reply = reply[-_MOST_BYTES:] + self.read()
        return reply

    def close(self) -> None:
        self._port.close()

    def _gone(self) -> Offline:
        return Offline(f"{self.name} was unplugged. Plug it in again; it rejoins by itself.")

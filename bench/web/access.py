"""Where the pages are served, and the tokens that open them."""

import errno
import ipaddress
import secrets
import socket
from dataclasses import dataclass, field

from acquisition.errors import InputError

LOOPBACK = "127.0.0.1"
_EVERY_ADDRESS = ("0.0.0.0", "::")


def _new_token() -> str:
    return secrets.token_hex(16)


@dataclass(frozen=True)
class Site:
    """A listening port and its tokens. Hand it to a `Child` as an argument.

    Whoever reserves the site keeps the port open, so no other program can take it while the
    server starts or restarts, and a browser that comes early only has to wait.
    """

    host: str  # as a browser names it
    port: int
    listener: socket.socket = field(repr=False, compare=False)
    token: str = field(default_factory=_new_token, repr=False)
    phone_token: str = field(default_factory=_new_token, repr=False)

    @classmethod
    def reserve(
        cls, host: str | None = LOOPBACK, port: int = 0, port_option: str = "--console-port"
    ) -> "Site":
        """Port 0 takes any free port."""
        host = (host or "").strip().strip("[]").lower() or LOOPBACK
        if not 0 <= port <= 65535:
            raise InputError(f"{port_option} {port} is not a port. Use 1024 to 65535.")
        listener = _listen(host, port, port_option)
        name = lab_address() if host in _EVERY_ADDRESS else host
        return cls(name, listener.getsockname()[1], listener)

    @property
    def origin(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}"

    @property
    def url(self) -> str:
        return f"{self.origin}/?token={self.token}"

    @property
    def phone_url(self) -> str:
        return f"{self.origin}/phone?token={self.phone_token}"

    @property
    def on_network(self) -> bool:
        """Whether another device could open the pages."""
        try:
            return not ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host != "localhost"

    def close(self) -> None:
        self.listener.close()


def _listen(host: str, port: int, port_option: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, TypeError, ValueError) as error:
        cause = getattr(error, "errno", None)
        if cause == errno.EADDRINUSE:
            message = f"{port_option} {port} is in use, perhaps by another vigilbench."
        elif cause == errno.EACCES:
            message = f"{port_option} {port} is not open to this user."
        else:
            raise InputError(
                f"--host {host[:80]!r} is not an address of this computer. Give its address on "
                "the lab's network, such as 192.168.1.20, without a port; or 0.0.0.0 for all."
            ) from error
        raise InputError(f"{message} Choose another port, or leave the option out.") from error


def lab_address() -> str:
    """This computer's likeliest address on the lab's network, from its own interfaces."""
    import psutil

    up = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    addresses = [
        ipaddress.IPv4Address(entry.address)
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == socket.AF_INET
    ]
    usable = [str(a) for a in addresses if not (a.is_loopback or a.is_link_local)]
    # Wi-Fi routers hand out 192.168; container bridges take 172.
    usable.sort(key=lambda a: (not a.startswith("192.168."), a.startswith("172.")))
    return usable[0] if usable else LOOPBACK

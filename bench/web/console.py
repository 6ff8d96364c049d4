"""The console's process."""

import contextlib
import threading

from acquisition.bus import Address
from bench.web.access import Site


def serve(stop: threading.Event, address: Address, site: Site) -> None:
    """A `Child` target. The runner imports this module, so the web libraries load only here."""
    from bench.web import server
    from bench.web.console_app import Console
    from bench.web.live import Live

    _yield_to_the_road()  # only now, so that it starts quickly; and before its threads do
    live = Live(address)
    threading.Thread(target=live.listen, args=(stop,), daemon=True).start()
    with contextlib.closing(live), contextlib.closing(Console(live, site)) as console:
        server.run(console.app(), site, stop)


def _yield_to_the_road() -> None:
    import psutil

    with contextlib.suppress(psutil.Error, OSError):
        process = psutil.Process()
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or process.nice() + 5)

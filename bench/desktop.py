"""Shows a page in the user's browser, where there is one."""

import os
import subprocess
import sys

_OPEN = "import sys, webbrowser; webbrowser.open(sys.argv[1])"


def open_in_browser(url: str) -> None:
    """Returns at once. The browser gets none of our streams, and outlives a Ctrl-C."""
    named = any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if sys.platform in ("win32", "darwin"):
        import webbrowser

        webbrowser.open(url)
    elif named:  # with no desktop, Python would start a text browser
        nothing = subprocess.DEVNULL
        subprocess.Popen(
            [sys.executable, "-I", "-c", _OPEN, url],
            stdin=nothing,
            stdout=nothing,
            stderr=nothing,
            start_new_session=True,
        )

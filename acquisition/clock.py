"""The one clock, and the only door to pylsl: LSL multicasts unless it is configured first."""

import os
from functools import cache
from types import ModuleType

# Without multicast an outlet is found only on a port of the range, and LSL's usual 32 are soon
# used up: one run has about a dozen outlets.
_MACHINE = """\
[ports]
IPv6 = disable
PortRange = 128
[multicast]
ResolveScope = machine
[tuning]
MulticastMinRTT = 0.05
UnicastMinRTT = 0.1
[lab]
KnownPeers = {127.0.0.1}
"""
_LAB = "[lab]\n"
_QUIET = "[log]\nlevel = -3\n"
_SCOPE_VARIABLE = "VIGILBENCH_LSL_SCOPE"  # an environment variable, so that children inherit it


def set_lsl_scope(scope: str) -> None:
    """Choose `machine` or `lab`. LSL reads its configuration once, so call this first."""
    os.environ[_SCOPE_VARIABLE] = scope


@cache
def lsl() -> ModuleType:
    """pylsl, configured. Streams are seen only by programs with the same session id."""
    import pylsl

    config = _LAB if os.environ.get(_SCOPE_VARIABLE) == "lab" else _MACHINE
    # A malformed configuration would silently fall back to multicast.
    session_id = "".join(filter(str.isalnum, os.environ.get("VIGILBENCH_LSL_SESSION", "")))
    if session_id:
        config += f"SessionID = {session_id}\n"
    pylsl.set_config_content(config + _QUIET)
    return pylsl


def now_s() -> float:
    """LSL's `local_clock`, which all processes of one computer share."""
    return float(lsl().local_clock())

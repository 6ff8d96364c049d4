"""Stand-ins for devices, at the far end of a real port or LSL stream.

Each takes chunks whose times are on the raw clock. A serial one sends a sample once it is due.
"""

from acquisition.emulators.bitalino import BitalinoEmulator
from acquisition.emulators.cyton import CytonEmulator
from acquisition.emulators.lines import LinesEmulator
from acquisition.outlets import Outlet as LslEmulator

__all__ = ["BitalinoEmulator", "CytonEmulator", "LinesEmulator", "LslEmulator"]

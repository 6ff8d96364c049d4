"""Sessions out, in formats that other software reads: BIDS, EDF+ and CSV."""

from acquisition.exporters.exporting import export
from acquisition.exporters.sharing import Sharing

__all__ = ["Sharing", "export"]

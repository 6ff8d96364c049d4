"""Other software's files in, a session folder out."""

from acquisition.importers.formats import open_recording
from acquisition.importers.importing import import_recording
from acquisition.importers.recording import Recording

__all__ = ["Recording", "import_recording", "open_recording"]

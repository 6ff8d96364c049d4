"""Face video: a camera or a lab's own file in, `face.mp4` and its frame times out."""

from acquisition.video.importing import attach
from acquisition.video.sources import list_cameras

__all__ = ["attach", "list_cameras"]

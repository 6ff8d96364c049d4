"""The process that reads the devices and writes the recording. Nothing may stop it."""

from acquisition.recorder.process import record

__all__ = ["record"]

"""Signals in, session folder out: clock, devices, recorder, XDF, importers and exporters."""

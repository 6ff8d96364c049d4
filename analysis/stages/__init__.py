"""Streaming signal stages that detectors share."""

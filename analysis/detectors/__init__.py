"""The built-in detectors that have no package of their own."""

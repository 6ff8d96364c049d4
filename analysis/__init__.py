"""Signal stages, detectors, labels, scoring and reports."""

"""Gives samples their times: counters, the fit to arrival times, and LSL's clock offsets."""

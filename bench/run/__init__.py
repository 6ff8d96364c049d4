"""Runs a protocol, live or in simulated time, into a session folder."""

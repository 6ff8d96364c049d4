"""Drives the world again from a stored session, to check it and to show it."""

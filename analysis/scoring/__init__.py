"""Pairs decisions with labels, validates what is fitted, and measures the result."""

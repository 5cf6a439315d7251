"""Propose the laws of a field with one space axis, from a few sensors or frames."""

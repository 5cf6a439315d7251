"""Bags of arrays: which are fields, and which give their axes."""

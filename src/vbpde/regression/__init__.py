"""Sparse regression on a plain linear system, shared by inference and the baselines."""

"""Banded matrices, splines and stencils."""

"""The two ways to compute the likelihood. They have the same methods."""

from vbpde.infer.with_errors import WithAllErrors
from vbpde.infer.with_noise import WithNoise

Likelihood = WithNoise | WithAllErrors

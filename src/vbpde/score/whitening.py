"""Whiten residuals and their derivatives against the noise, line by line, in compiled loops."""

import math

import numpy as np

from vbpde.forward.stepping import compiled
from vbpde.numerics.banded import Array


@compiled
def whiten(
    columns: Array, line: Array, along: Array, field: Array, levels: Array, noise: Array, out: Array
) -> float:
    """Put C^(-1/2) `columns` into `out`, and return ln|C|.

    For each field, `noise` holds σ, ρ, a and ℓ. Along a line, C is σ² + ρ² × `levels` on the
    diagonal, plus a Matérn-3/2 process of sd a and length ℓ. A Kalman filter gives its Cholesky
    factor at a cost in proportion to the samples.
    """
    width, logarithm = columns.shape[1], 0.0
    value, slope = np.zeros(width), np.zeros(width)
    p00 = p01 = p11 = f00 = f01 = f11 = 0.0  # P is kept as the prior's covariance less these
    gap = -1.0
    for i in range(len(line)):
        sd, share, smooth = noise[field[i], 0], noise[field[i], 1], noise[field[i], 2]
        if i == 0 or line[i] != line[i - 1]:
            f00 = f01 = f11 = 0.0
            gap = -1.0
        elif abs(abs(along[i] - along[i - 1]) - gap) > 1e-9 * abs(gap):
            gap = abs(along[i] - along[i - 1])
            step = math.sqrt(3) * gap / noise[field[i], 3]
            decay = math.exp(-step)
            f00, f01, f11 = decay * (1 + step), decay * step, decay * (1 - step)
        a, b = f00 * p00 + f01 * p01, f00 * p01 + f01 * p11
        c, d = f11 * p01 - f01 * p00, f11 * p11 - f01 * p01
        p00, p01, p11 = a * f00 + b * f01, b * f11 - a * f01, d * f11 - c * f01
        own = max(smooth**2 - p00, 0.0)
        variance = own + sd**2 + share**2 * levels[i]
        gain0, gain1, scale = own / variance, -p01 / variance, 1 / math.sqrt(variance)
        for j in range(width):
            ahead = f00 * value[j] + f01 * slope[j]
            surprise = columns[i, j] - ahead
            slope[j] = f11 * slope[j] - f01 * value[j] + gain1 * surprise
            value[j] = ahead + gain0 * surprise
            out[i, j] = surprise * scale
        p00 += gain0**2 * variance
        p11 += gain1**2 * variance
        p01 += gain0 * gain1 * variance
        logarithm += math.log(variance)
    return logarithm


@compiled
def normal_equations(
    columns: Array,
    line: Array,
    along: Array,
    field: Array,
    levels: Array,
    noises: Array,
    targets: Array,
    patterns: int,
    first: int,
    size: int,
) -> tuple[Array, Array]:
    """XᵀC⁻¹X and ln|C| for each of `noises`.

    The last `patterns` columns stand for that many columns of X for each line, which are zero on
    the other lines and begin at `first`. The others are X's columns `targets`.
    """
    dense = len(targets)
    grams, logarithms = np.zeros((len(noises), size, size)), np.empty(len(noises))
    white = np.empty_like(columns)
    for s in range(len(noises)):
        logarithms[s] = whiten(columns, line, along, field, levels, noises[s], white)
        gram, begin = grams[s], 0
        for end in range(1, len(line) + 1):
            if end < len(line) and (not patterns or line[end] == line[begin]):
                continue
            part = np.dot(white[begin:end].T, white[begin:end])
            own = first + line[begin] * patterns - dense
            for i in range(len(part)):
                row = targets[i] if i < dense else own + i
                for j in range(len(part)):
                    gram[row, targets[j] if j < dense else own + j] += part[i, j]
            begin = end
    return grams, logarithms

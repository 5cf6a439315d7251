"""The `add_noise` stage."""

import zlib

import numpy as np
import xarray as xr

from vbpde.data.fields import fields_of, moments


def add_noise(data: xr.Dataset, level: float, seed: int, stream: str = "") -> xr.Dataset:
    """Add white Gaussian noise of `level` times each field's standard deviation.

    The draw depends only on the arguments, never on the order of jobs. `stream` tells apart data
    sets that share a seed.
    """
    noisy = data.copy()
    for name in fields_of(data) if level else ():
        label = f"{stream}/{name}/{float(level)!r}".encode()
        values = np.random.default_rng([seed, zlib.crc32(label)]).standard_normal(data[name].shape)
        values *= level * moments(data[name].values)[1]
        values += data[name].values
        noisy[name] = data[name].copy(data=values)
    return noisy

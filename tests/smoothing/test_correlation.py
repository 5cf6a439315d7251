"""Noise that neighbouring samples share, against filters whose spectra are known."""

import numpy as np
import pytest
from fields import burgers
from scipy import ndimage, signal

from vbpde.noise.correlation import SHAPES, SPECTRUM_FLOOR, Noise, correlated_noise


@pytest.mark.parametrize("width", [0.9, 1.2, 1.5, 1.9])
def test_the_level_of_blurred_noise_is_found_under_a_field(width, rng):
    u = burgers(101, 256).values
    noise = ndimage.gaussian_filter(0.02 * rng.standard_normal(u.shape), width, mode="wrap")
    found = correlated_noise(u + noise, 0.0, float(u.std()))
    assert found.density == pytest.approx(0.02**2, rel=0.15)
    assert found.sd == pytest.approx(noise.std(), rel=0.07)


@pytest.mark.parametrize("stride", [1, 2, 3, 5])
def test_the_kernel_gives_the_variance_of_a_cells_mean(stride, rng):
    k = np.linspace(0, np.pi, SHAPES.shape[1])
    shape = np.abs(SHAPES - 0.4**2 / np.abs(1 - 0.6 * np.exp(1j * k)) ** 2).sum(axis=1).argmin()
    noise = signal.lfilter([0.4], [1, -0.6], rng.standard_normal(300_000))
    taps = Noise(1.0, (shape,)).kernel(0, stride, 10)
    means = noise.reshape(-1, stride).mean(axis=1)
    floored = (stride * means.var() + SPECTRUM_FLOOR) / (1 + SPECTRUM_FLOOR)
    assert taps @ taps == pytest.approx(floored, rel=0.05)


@pytest.mark.parametrize("stride", [1, 2, 4])
def test_every_kernel_can_be_undone(stride):
    waves = np.cos(np.outer(np.linspace(0, np.pi, 200), np.arange(-10, 11)))
    kernels = [Noise(1.0, (shape,)).kernel(0, stride, 10) for shape in range(len(SHAPES))]
    assert (waves @ np.transpose(kernels)).min() > 0.05

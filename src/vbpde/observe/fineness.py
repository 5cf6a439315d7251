"""How fine a movie's detail is, from the spectra of its frames."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from vbpde.numerics.banded import Array

PROBED = 12  # frames
FAINT = 0.003  # of the pattern's sd: detail that is fainter than this is not worth resolving
# A ring of the spectrum holds signal if its power is over the noise's by the first factor, plus
# the second over the root of its number of wavenumbers.
ABOVE_NOISE, SCATTER = 1.5, 8.0
OUTER = 0.35  # cycles per pixel, beyond which most wavenumbers hold only noise


def tapered(frames: Array) -> Array:
    """Frames (frame, x, y) less their means, faded out towards the rim of the region of interest.

    A missing pixel takes its nearest neighbour's value. The mean square stays about the same.
    """
    region = ndimage.binary_closing(np.pad(~np.isnan(frames).all(axis=0), 2), iterations=2)
    depth = ndimage.distance_transform_edt(region).max()
    blurred = ndimage.gaussian_filter(region.astype(float), depth / 3, mode="constant")
    taper = (region * np.maximum(2 * blurred / blurred.max() - 1, 0) ** 3)[2:-2, 2:-2]
    filled, gaps, nearest = np.zeros(frames.shape), None, ()
    for frame, out in zip(frames, filled):
        if not np.array_equal(gaps, missing := np.isnan(frame)):  # type: ignore[arg-type]
            gaps = missing
            nearest = tuple(ndimage.distance_transform_edt(gaps, None, False, True))
        out[:] = np.nan_to_num(frame[nearest])
    means = np.tensordot(filled, taper) / taper.sum()
    return (filled - means[:, None, None]) * taper / np.sqrt(np.mean(taper**2))


@dataclass(frozen=True)
class Fineness:
    """`beyond` is the share of the pattern's sd that lies past each of `frequencies`.

    Those are in cycles per pixel. `noise` is the variance of a pixel's white noise.
    """

    frequencies: Array
    beyond: Array
    noise: float

    @classmethod
    def of(cls, frames: Array) -> "Fineness":
        """That of the most detailed among a few of the frames (frame, x, y)."""
        chosen = np.unique(np.linspace(0, len(frames) - 1, PROBED).round().astype(int))
        size, longest = frames[0].size, max(frames.shape[1:])
        powers = np.abs(np.fft.fft2(tapered(frames[chosen]))).reshape(-1, size) ** 2 / size
        radii = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, frames.shape[1:]), indexing="ij"))
        rings = np.round(radii.ravel() * longest).astype(int)
        # The power of white noise is exponentially distributed, so its median is ln 2 of its mean.
        noise = np.median(powers[:, radii.ravel() >= min(OUTER, radii.max())], axis=1) / np.log(2)
        counts = np.maximum(np.bincount(rings), 1)
        sums, floors = (
            np.array([np.bincount(rings, own) for own in powers]),
            noise[:, None] * counts,
        )
        excess = (sums - floors) * (sums > (ABOVE_NOISE + SCATTER / np.sqrt(counts)) * floors)
        tails = np.cumsum(excess[:, ::-1], axis=1)[:, ::-1].max(axis=0)
        beyond = np.sqrt(np.r_[tails[1:], 0] / (tails[0] or 1))
        return cls(np.arange(len(counts)) / longest, beyond, float(noise.mean()))

    @property
    def band(self) -> float:
        """The frequency past which there is only noise."""
        return float(self.frequencies[np.argmax(self.beyond < FAINT)])

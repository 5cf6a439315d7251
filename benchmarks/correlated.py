"""Random equations under noise that neighbouring samples share."""

import numpy as np
from random_systems import family_of, random_case
from scipy import ndimage, signal
from trials import Trials, compare, discover, identified, share

from vbpde.compare.scores import Row, group
from vbpde.compare.tables import percent
from vbpde.equations.answers import Z95

NOISE = 0.05
MOST_FALSE = 0.01


def _blurred(white: np.ndarray, width: float | tuple[float, ...]) -> np.ndarray:
    noise = ndimage.gaussian_filter(white, width, mode="wrap")
    return noise / noise.std()


def _lagging(white: np.ndarray, memory: float, axis: int) -> np.ndarray:
    return signal.lfilter([1], [1, -memory], white, axis=axis)


def _isotropic(white: np.ndarray) -> np.ndarray:
    along_t, along_x = (2 * np.pi * np.fft.fftfreq(size) for size in white.shape)
    return np.fft.ifft2(np.fft.fft2(white) / (1 + 1.5 * np.add.outer(along_t**2, along_x**2))).real


# The last four lie outside the filters that noise/correlation.py knows.
FILTERS = {
    "blurred": lambda white: _blurred(white, 1.5),
    "autoregressive": lambda white: _lagging(_lagging(white, 0.7, 0), 0.7, 1),
    "moving_average": lambda white: ndimage.uniform_filter(white, 3, mode="wrap"),
    "lagging_and_blurred": lambda white: _lagging(_blurred(white, (0, 1.1)), 0.5, 0),
    "long_memory": lambda white: _lagging(white, 0.85, 0),
    "blurred_and_white": lambda white: _blurred(white, 1.3) + 0.3 * white[::-1, ::-1],
    "isotropic": _isotropic,
    "slanted": lambda white: ndimage.convolve(white, np.eye(3), mode="wrap"),
}


def run_system(seed: int, names: list[str]) -> list[Row]:
    (clean, truth), rows = random_case(seed), []
    for name in names:
        data, rng = clean.copy(), np.random.default_rng([seed, list(FILTERS).index(name)])
        for field, values in clean.items():
            noise = FILTERS[name](rng.standard_normal(values.shape))
            data[field] = values + NOISE * float(values.std()) * noise / noise.std()
        equations, outcome = discover(data)
        row = {"run": f"{name}, seed {seed}", "cell": name, "seed": seed}
        rows.append(row | compare(equations, truth) | outcome)
    return rows


def main() -> None:
    report = Trials(__doc__, draws=15, cells=FILTERS)
    seeds = [seed for seed in report.seeds if family_of(seed) != "two_axes"]
    report.say(f"{len(seeds)} systems from seed {report.seeds.start}, at {percent(NOISE)} noise.")
    rows = report.run(run_system, [(seed, report.cells) for seed in seeds])
    lines = [
        [
            name,
            share(row["exact"] for row in own)[1],
            len(identified(own)),
            sum(bool(row["false_terms"]) for row in identified(own)),
            share(abs(z) <= Z95 for row in own for z in row["z_scores"])[1],
        ]
        for name, own in (group(rows, "cell") | {"all": rows}).items()
    ]
    report.table(["Noise", "Exact", "Identified", "With a false term", "Intervals hold"], lines)
    false, text = share(row["false_terms"] for row in identified(rows))
    report.say(f"Identified with a false term: {report.check(false < MOST_FALSE, text)}.")
    report.finish()


if __name__ == "__main__":
    main()

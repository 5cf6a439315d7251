"""Choose the paper method's settings for config.yaml, knowing the truth, as its authors did.

The noise draws used here are not the ones that the workflow uses.
"""

import itertools
import sys

from common import DEFINITIONS, Case, cell, exact_runs, from_config, in_parallel, median_error

from vbpde.add_noise import add_noise
from vbpde.compare.scores import Row, score
from vbpde.dictionary import build_dictionary
from vbpde.differentiate import differentiate
from vbpde.infer import vb_infer
from vbpde.settings.definitions import InferenceSettings, PaperSettings, PointwiseSettings

LEVELS = (0.01, 0.02, 0.05)
SEEDS = (1000, 1001)
# Half-widths in space and time, degree and SVD rank. The authors' own choices are among them.
WINDOWS = {
    "burgers": [(10, 10, 6), (20, 10, 8), (30, 20, 8), (30, 30, 9)],
    "kdv": [(10, 20, 6), (20, 20, 6), (30, 20, 8), (30, 30, 6)],
    "ks": [(20, 20, 6), (30, 10, 6), (30, 30, 6), (40, 10, 6)],
    "heat2d": [(10, 30, 5, 15), (20, 30, 8, 15)],
}
STANDING_WINDOWS = [(15, 30, 7), (15, 100, 7, 15), (20, 30, 8, 15), (15, 100, 7, 3)]
STARTS = list(itertools.product((1e-6, 1e-4, 1e-2, 1e-1), (0.02, 0.06, 0.15)))


def try_window(case: Case, noise: float, window: tuple) -> dict[tuple, list[Row]]:
    dictionary, rows = DEFINITIONS[case.name].dictionary, {}
    for seed in SEEDS:
        data = add_noise(case.data, noise, seed, case.name)
        derivatives = differentiate(data, (dictionary, PointwiseSettings("polynomial", *window)))
        built = [build_dictionary(derivatives, dictionary)]
        for start in STARTS:
            posterior = vb_infer(built, InferenceSettings(), PaperSettings(*start))
            rows.setdefault((window, start), []).append(score(posterior, case.truth))
    return rows


if __name__ == "__main__":
    for name in sys.argv[1:]:
        case, windows = from_config(name), WINDOWS.get(name, STANDING_WINDOWS)
        for noise in LEVELS:
            parts = in_parallel(try_window, [case] * len(windows), [noise] * len(windows), windows)
            tried = {key: rows for part in parts for key, rows in part.items()}
            best = min(tried, key=lambda key: (-exact_runs(tried[key]), median_error(tried[key])))
            print(name, noise, *best, cell(tried[best]), tried[best][0]["equation"], flush=True)

"""A rod's diffusivity from a few sensors, beside a fit that is told the sizes of their errors."""

from functools import partial

import numpy as np
from problems import rod
from tables import generator, in_parallel, print_row, seeds

import vbpde


def run(count: int, seed: int) -> tuple[bool, float, float, float]:
    """Whether the interval holds, the miss in sds, and the relative sds of both fits."""
    problem, sizes = rod(generator(f"rod {count}", seed), count)
    true, sizes = problem.truth["D"], sizes | {"sensor nonlinearity": 0, "correlated noise": 0}
    own, told = (
        vbpde.fit(problem.data, problem.statements, instrument=stated).parameters["D"]
        for stated in ({}, sizes)
    )
    return own.low <= true <= own.high, abs(own.mean - true) / own.sd, own.sd / true, told.sd / true


def main() -> None:
    header = ["Sensors", "Intervals that hold", "Worst miss", "Median sd", "If told the sizes"]
    print_row([*header, "Ratio"], is_header=True)
    for count in (3, 5, 8, 20):
        holds, misses, *sds = np.transpose(in_parallel(partial(run, count), seeds(__doc__, 100)))
        own, told = np.median(sds, axis=1)
        shares = [f"{own:.1%}", f"{told:.1%}", f"{own / told:.2f}"]
        print_row([count, f"{holds.sum():.0f}/{len(holds)}", f"{misses.max():.1f} sd", *shares])


if __name__ == "__main__":
    main()

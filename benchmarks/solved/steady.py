"""How often `fit`'s 95% intervals hold on steady fields, and `discover` finds the exact terms."""

import time

import numpy as np
from stills import STILLS, measured
from tables import generator, print_row, seeds

import vbpde


def main() -> None:
    chosen = seeds(__doc__, 30)
    header = ["Field", "Intervals that hold", "Median error", "Exact terms", "`identified`"]
    print_row([*header, "Of those, wrong", "Median times"], is_header=True)
    for kind, still_of in STILLS.items():
        holds, errors, outcomes, seconds = [], [], [], []
        for seed in chosen:
            still = still_of(rng := generator(kind, seed))
            runs, began = measured(still, rng), time.process_time()
            fitted, between = vbpde.fit(runs, still.law).parameters, time.process_time()
            (found,) = vbpde.discover(runs).to_dict()["equations"]
            seconds.append((between - began, time.process_time() - between))
            holds += [fitted[k].low <= own <= fitted[k].high for k, own in still.truth.items()]
            errors += [abs(fitted[k].mean / own - 1) for k, own in still.truth.items()]
            terms = {found["lhs"], *(own["name"] for own in found["terms"])}
            outcomes.append((terms == {"u_xx", *still.terms}, found["verdict"] == "identified"))
        is_exact, is_sure = np.transpose(outcomes)
        shares = f"{np.mean(holds):.0%} of {len(holds)}", f"{np.median(errors):.2%}"
        counts = f"{is_exact.sum()}/{len(chosen)}", is_sure.sum(), np.sum(is_sure & ~is_exact)
        print_row(
            [kind, *shares, *counts, "{:.1f} s, {:.1f} s".format(*np.median(seconds, axis=0))]
        )


if __name__ == "__main__":
    main()

"""How often the 95% intervals of `fit` hold on simulated movies with a camera's errors."""

import time

import numpy as np
from cameras import SCENES, filmed
from tables import generator, print_row, seeds

import vbpde

RIGHT = 5.0  # sds within which every true value lies


def main() -> None:
    chosen = seeds(__doc__, 30)
    header = ["Movie", "Within 5 sd", "Intervals that hold", "Median error", "`identified`"]
    print_row([*header, "Median time"], is_header=True)
    for kind, scene_of in SCENES.items():
        holds, errors, right, identified, seconds = [], [], 0, 0, []
        for seed in chosen:
            scene = scene_of(rng := generator(kind, seed))
            movie, began = filmed(scene.field, rng), time.process_time()
            result = vbpde.fit(movie, scene.law)
            seconds.append(time.process_time() - began)
            pairs = [(result.parameters[name], true) for name, true in scene.truth.items()]
            holds += [own.low <= true <= own.high for own, true in pairs]
            errors += [abs(own.mean / true - 1) for own, true in pairs]
            right += all(abs(own.mean - true) < RIGHT * own.sd for own, true in pairs)
            identified += result.to_dict()["equations"][0]["verdict"] == "identified"
        shares = f"{np.mean(holds):.0%} of {len(holds)}", f"{np.median(errors):.2%}"
        print_row(
            [kind, f"{right}/{len(chosen)}", *shares, identified, f"{np.median(seconds):.1f} s"]
        )


if __name__ == "__main__":
    main()

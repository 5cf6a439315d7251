"""`discover` on a few flawed sensors or frames, beside the weak form on the same samples.

The targets are those of dense data: no false term in an `identified` answer, and intervals that
hold 88% to 99% of the time in each kind.
"""

import argparse
import time

import numpy as np
from sparse_systems import KINDS, NAMES, problem
from tables import in_parallel, print_row, seeds

import vbpde
from vbpde.data.standard import standardize
from vbpde.dictionary import build_dictionary
from vbpde.differentiate import differentiate
from vbpde.infer import vb_infer
from vbpde.report.record import to_record
from vbpde.settings.definitions import DictionarySettings, InferenceSettings, PaperSettings


def by_weak_form(data):
    dictionary = build_dictionary(differentiate(standardize(data)), DictionarySettings())
    return to_record(vb_infer([dictionary], InferenceSettings(), PaperSettings()))


METHODS = {"`discover`": lambda data: vbpde.discover(data).to_dict(), "Weak form": by_weak_form}


def outcome(method, seed):
    given, began = problem(seed), time.process_time()
    (found,) = METHODS[method](given.data)["equations"]
    terms = {own["name"]: own for own in found["terms"]}
    is_exact = found["lhs"] == given.lhs and terms.keys() == given.terms.keys()
    errors = [
        (terms[k]["mean"] - own) / terms[k]["sd"] for k, own in given.terms.items() if is_exact
    ]
    row = {"kind": given.kind, "name": given.name, "is_exact": is_exact, "errors": errors}
    row |= {"is_sure": found["verdict"] == "identified", "probability": found["probability"]}
    row["is_false"] = found["lhs"] != given.lhs or not terms.keys() <= given.terms.keys()
    row["seconds"] = time.process_time() - began
    print(
        method,
        seed,
        given.name,
        given.kind,
        found["verdict"],
        list(terms),
        np.round(errors, 1),
        flush=True,
    )
    return row


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--without-weak-form", action="store_true")
    methods = list(METHODS)[: 1 if parser.parse_known_args()[0].without_weak_form else None]
    chosen, lines = seeds(__doc__, 5 * len(NAMES) * len(KINDS)), []
    for method in methods:
        found = in_parallel(outcome, [method] * len(chosen), chosen)
        for kind in KINDS:
            rows = [own for own in found if own["kind"] == kind]
            errors = np.abs([z for own in rows for z in own["errors"]])
            sure = [own for own in rows if own["is_sure"]]
            lines.append(
                [
                    f"A few {kind}",
                    method,
                    f"{sum(own['is_exact'] for own in rows)}/{len(rows)}",
                    f"{np.mean([own['probability'] for own in rows]):.0%}",
                    len(sure),
                    sum(own["is_false"] for own in sure),
                    f"{np.mean(errors < 1.96):.0%} of {len(errors)}",
                    f"{np.median([own['seconds'] for own in rows]):.1f} s",
                ]
            )
    header = ["Data", "Method", "Exact terms", "Mean stated probability", "`identified`"]
    print_row([*header, "With a false term", "Intervals that hold", "Median time"], is_header=True)
    for line in sorted(lines):
        print_row(line)


if __name__ == "__main__":
    main()

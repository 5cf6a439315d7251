"""What the studies of `fit` share: their arguments, their workers and their tables."""

import argparse
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor

import numpy as np

REPORTED_SEEDS = 5000  # development used seeds below 1000


def seeds(description: str, draws: int) -> range:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--draws", type=int, default=draws, help="problems of each kind")
    parser.add_argument("--first-seed", type=int, default=REPORTED_SEEDS)
    given = parser.parse_known_args()[0]
    return range(given.first_seed, given.first_seed + given.draws)


def generator(kind: str, seed: int) -> np.random.Generator:
    return np.random.default_rng([seed, *kind.encode()])


def in_parallel(function: Callable, *arguments: Iterable) -> list:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(function, *arguments))


def print_row(cells: Sequence[object], is_header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if is_header:
        print("|" + "---|" * len(cells))

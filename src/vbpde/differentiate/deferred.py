"""Smooth copies that are made only if a prediction or a file needs them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import xarray as xr

from vbpde.differentiate import differentiate


class DeferredSmoothing(Sequence[xr.Dataset]):
    """What `differentiate` gives for each run, on first use."""

    def __init__(self, runs: Sequence[xr.Dataset]) -> None:
        self._raw = [run.copy(deep=True) for run in runs]  # the caller may change its arrays

    @cached_property
    def _smoothed(self) -> list[xr.Dataset]:
        return [differentiate(run) for run in self._raw]

    def __len__(self) -> int:
        return len(self._raw)

    def __getitem__(self, index: Any) -> Any:
        return self._smoothed[index]

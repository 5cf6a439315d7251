"""The text that particular instruments and programs write.

Each is described by a `Vendor`. To add one, write it in a module here and list it in `VENDORS`.
"""

from collections.abc import Sequence

import xarray as xr

from vbpde.readers.request import Request
from vbpde.readers.text.table import Table
from vbpde.readers.vendors import comsol, labview, loggers, openfoam, oscilloscopes, piv, tecplot

VENDORS = (
    *oscilloscopes.VENDORS,
    labview.VENDOR,
    tecplot.VENDOR,
    *piv.VENDORS,
    *comsol.VENDORS,
    openfoam.VENDOR,
    *loggers.VENDORS,
)


def read_export(text: bytes, request: Request) -> Sequence[Table | xr.Dataset]:
    """A table or fields for each run, or nothing if the text is no vendor's."""
    vendor = next((vendor for vendor in VENDORS if vendor.wrote(text)), None)
    return vendor.read(text, request) if vendor else []

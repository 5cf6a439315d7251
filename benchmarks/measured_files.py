"""How each set of public measurements is read from its raw files.

The options hold only what the files do not say. Run this with the folder of the measurements, to
print each command and what it reads.
"""

import argparse
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

import vbpde
from vbpde.cli import main as command
from vbpde.cli.flags import as_flags

THERMISTORS = [3, 8, 13, 18, 23, 28, 33, 43]  # mm
LADDER_NODES = list(range(2, 14))
ICE_STEPS = {"t": 0.25, "x": 0.02}  # days and m
COLD_ICE = {"t": (65.0, 170.0), "x": (1.04, 1.66)}  # rows 260 to 680, and columns 52 to 83


@dataclass(frozen=True)
class Measured:
    """A file, or a folder of slices, and the keywords of `vbpde.load` for it."""

    path: Path
    options: dict[str, Any] = field(default_factory=dict)

    def load(self) -> xr.Dataset | list[xr.Dataset]:
        return vbpde.load(self.path, **self.options)

    @property
    def arguments(self) -> list[str]:
        """What follows `vbpde discover`, `vbpde fit` or `vbpde inspect` to read the same."""
        return [str(self.path), *as_flags(self.options)]

    def command(self, subcommand: str = "discover") -> str:
        return shlex.join(["vbpde", subcommand, *self.arguments])


def measured_files(folder: Path) -> dict[str, Measured]:
    """Every data set under `folder`, by name."""
    rod = {"columns": "thermistor_*", "coordinates": {"x": THERMISTORS}}
    ladder = {"stack": "x", "coordinates": {"x": LADDER_NODES}}
    ice = {"variables": "T_T66", "axes": ["t", "x"], "spacing": ICE_STEPS, "crop": COLD_ICE}
    flume = {"x": str(folder / "solitons" / "x_coordinates.mat")}
    solitons = {"axes": ["t", "x"], "coordinates": flume, "spacing": {"t": 0.02}}  # m and s
    convection = {"axes": ["x", "t"], "spacing": {"x": 0.458167, "t": 1.5625}}
    seismic = {"axes": ["t", "x"], "spacing": {"t": 0.001, "x": 2}}  # s and m
    pendulums = "pendulums/{}PendulumDataForParameterEstimation.mat"
    rows = {"variables": "Y_id", "axes": ["variable", "t"]}  # the angles, and then their rates
    pixels = {"spacing": {"x": "0.556um", "y": "0.556um"}}
    netcdf = ("streambed", "wave_tank", "plate", "rain")
    table: dict[str, tuple[str, dict[str, Any]]] = {
        **{f"rod_{period}s": (f"rod/al_{period}s.csv", rod) for period in (10, 20, 50)},
        "ladder": ("ladder", ladder),
        "sea_ice": ("sea_ice/T66.mat", ice),
        **{f"solitons_{run}": (f"solitons/train_{run}.mat", solitons) for run in range(1, 9)},
        "soil": ("soil/fargo_hourly_deep_soil_temperature.csv", {}),
        "convection": ("convection/data182.mat", convection),
        "seismic": ("seismic/Oysand_dx_2m_x1_10m_forward.dat", seismic),
        "single_pendulum": (pendulums.format("Single"), rows | {"crop": {"variable": (0, 0)}}),
        "double_pendulum": (pendulums.format("Double"), rows | {"crop": {"variable": (0, 1)}}),
        "stage": ("stage/DATA_EMPS.mat", {"variables": ["qm", "vir"]}),
        "heaters": ("heaters/data.txt", {}),
        "tanks": ("tanks/dataBenchmark.csv", {"variables": ["uEst", "yEst"]}),
        "balls": ("balls/Ball_drops_data.xls", {"sheet": "Tennis Ball", "variables": "Height"}),
        "coral": ("coral/Data.xlsx", {"variables": "Site 1"}),
        "long_ladder": ("long_ladder", {"stack": "x", "coordinates": {"x": list(range(2, 16))}}),
        "scratch": ("scratch/fbs20000.csv", {"axes": ["t", "x"], "variables": "u"}),
        "wells": ("wells", {"stack": "x", "coordinates": {"x": "30m,60m,90m,120m"}}),
        "bilayer": ("bilayer", pixels),
        "droplet": ("droplet/droplet_01.tif", {"spacing": {"t": "1s"}}),
        **{name: (f"{name}/{name}.nc", {}) for name in netcdf},
    }
    return {name: Measured(folder / path, options) for name, (path, options) in table.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    failed = False
    for measured in measured_files(parser.parse_args().folder).values():
        print(f"\n{measured.command('inspect')}", flush=True)
        failed |= bool(command(["inspect", *measured.arguments]))
    raise SystemExit(failed)


if __name__ == "__main__":
    main()

"""PySINDy's weak form on the vorticity equation, w_t = -u*w_x - v*w_y + nu*(w_xx + w_yy).

It is given every help that a careful user could give. The gaps are interpolated, the data are in
units of the flow's own size and speed, and the library holds the vorticity's derivatives alone,
since the velocity's would repeat them. The truth then picks the best of its settings.
"""

import warnings
from time import process_time

import numpy as np
import pysindy
from recordings import Recording
from scipy.ndimage import convolve

from vbpde.numerics.stencils import derivative_matrix

TEST_FUNCTIONS = 300
HALF_WIDTHS = (0.125, 0.25)  # of a test function, over the window
STENCIL = 7  # points, for the vorticity
SWEEPS = 30  # of filling the gaps
SETTINGS = [
    {"threshold": threshold, "alpha": alpha, "normalize_columns": normalize}
    for normalize, thresholds in (
        (False, np.geomspace(5e-4, 0.5, 20)),
        (True, np.geomspace(1e-3, 1, 20)),
    )
    for threshold in thresholds
    for alpha in (1e-12, 1e-5)
]
AXES = {"ax_spatial": [0, 1], "ax_time": 2, "ax_coord": 3}
TRUE_TERMS = {"uw_1", "vw_2", "w_11", "w_22"}
warnings.filterwarnings("ignore", module="pysindy|sklearn|scipy")


def _filled(values: np.ndarray) -> np.ndarray:
    """Each gap takes the mean of the cubics through its neighbours along the three axes."""
    missing, kernel = np.isnan(values), np.zeros((5, 5, 5))
    for axis in range(3):
        np.moveaxis(kernel, axis, 0)[:, 2, 2] += np.array([-1, 4, 0, 4, -1]) / 18
    values = np.where(missing, np.nanmean(values), values)
    for _ in range(SWEEPS):
        values[missing] = convolve(values, kernel, mode="nearest")[missing]
    return values


def _regression(grids: list[np.ndarray], fields: np.ndarray, width: float) -> tuple:
    library = pysindy.WeakPDELibrary(
        function_library=pysindy.PolynomialLibrary(1, include_bias=False),
        derivative_order=2,
        spatiotemporal_grid=np.stack(np.meshgrid(*grids, indexing="ij"), axis=-1),
        K=TEST_FUNCTIONS,
        H_xt=[width * np.ptp(grid) for grid in grids],
        include_bias=True,
    )
    design = np.asarray(library.fit_transform([pysindy.AxesArray(fields, AXES)])[0])
    names = np.array(library.get_feature_names(["w", "u", "v"]))
    kept = np.array(["u_" not in name and "v_" not in name for name in names])
    target = np.asarray(library.convert_u_dot_integral(fields))[:, 0]
    return names[kept], design[:, kept], target


def viscosities(recording: Recording, seed: int) -> tuple[np.ndarray, list[float]]:
    """For each setting: the viscosity, which is NaN unless the terms are exact, and the time.

    That time is PySINDy's alone, without the filling of the gaps.
    """
    np.random.seed(seed)  # noqa: NPY002  (PySINDy places its test functions with the global state)
    data, length, time = recording.data.transpose("x", "y", "t"), recording.length, recording.time
    grids = [data["x"].values / length, data["y"].values / length, data["t"].values / time]
    u, v = (_filled(data[name].values * time / length) for name in "uv")
    along_x, along_y = (derivative_matrix(grid, 1, STENCIL) for grid in grids[:2])
    fields, found = np.stack([along_x.apply(v, 0) - along_y.apply(u, 1), u, v], axis=-1), []
    seconds = []
    for width in HALF_WIDTHS:
        began = process_time()
        names, design, target = _regression(grids, fields, width)
        seconds += [process_time() - began] * len(SETTINGS)
        size = np.linalg.norm(target)
        for setting in SETTINGS:
            fitted = pysindy.STLSQ(**setting).fit(design / size, target / size).coef_[0]
            terms = dict(zip(names[fitted != 0], fitted[fitted != 0]))
            is_exact = terms.keys() == TRUE_TERMS
            found.append((terms["w_11"] + terms["w_22"]) / 2 if is_exact else np.nan)
    return np.array(found) * length**2 / time, seconds

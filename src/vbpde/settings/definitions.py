"""Every stage's settings, defined once for config.yaml, the command line and the docs.

They are plain frozen dataclasses, so that a workflow job need not import a validator. The bounds in
their metadata are enforced at the doors, by `vbpde.settings.validation`.
"""

import json
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar, Literal

Method = Literal["weak", "paper"]
Boundary = Literal["periodic", "dirichlet", "neumann"]


def setting(default: Any, description: str, **bounds: float) -> Any:
    metadata = {"description": description, **bounds}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def encode(**settings: Any) -> str:
    """Settings as JSON text, as files and the workflow record them."""
    return json.dumps(settings, default=asdict, sort_keys=True)


class Settings:
    """Base of all settings: unknown keys and non-finite numbers are errors."""

    __pydantic_config__: ClassVar[dict[str, Any]] = {
        "extra": "forbid",
        "allow_inf_nan": False,
        "coerce_numbers_to_str": True,
    }


@dataclass(frozen=True)
class DictionarySettings(Settings):
    """Which terms are candidates."""

    max_derivative: int | None = setting(
        None, "Highest space derivative; else 4, and more if the data ask", ge=0, le=8
    )
    max_power: int | None = setting(
        None, "Highest power of the fields; else 3, and more if the data ask", ge=0, le=10
    )
    time_order: Literal[1, 2] | None = setting(None, "1 for u_t, 2 for u_tt; else from the data")
    inputs: tuple[str, ...] = setting(
        (), "Fields, or numbers known for each run, that get no equation"
    )
    add_terms: tuple[str, ...] = setting((), "Further candidates, such as sin(u) or x*u_x")
    exclude_terms: tuple[str, ...] = setting((), "Terms to leave out of the dictionary")
    force_terms: tuple[str, ...] = setting((), "Terms that every equation must hold")
    velocity: tuple[str, ...] = setting(
        (), "The two fields that are the velocity of an incompressible flow, in the axes' order"
    )


@dataclass(frozen=True)
class PointwiseSettings(Settings):
    """How the `paper` method differentiates."""

    scheme: Literal["auto", "finite_difference", "polynomial"] = setting(
        "auto", "auto takes finite differences on clean data and polynomials on noisy data"
    )
    half_width_space: int = setting(20, "Half-width of the polynomial window in space", ge=1)
    half_width_time: int = setting(20, "Half-width of the polynomial window in time", ge=1)
    degree: int = setting(8, "Degree of the local polynomials", ge=2, le=14)
    svd_rank: int | None = setting(None, "Cut the data to this rank first", ge=1)


@dataclass(frozen=True)
class PaperSettings(Settings):
    """The `paper` method's STRidge start and hyperparameters."""

    ridge: float = setting(1e-6, "STRidge's ridge, on columns of unit length", ge=0)
    term_penalty: float = setting(
        0.02, "Cost of a term in STRidge's tolerance search, in relative residual", gt=0
    )
    prior: Literal["sample_size", "fixed"] = setting(
        "sample_size", "sample_size: p0 = expit(-sqrt(N)/2), as the authors ran it; fixed: p0"
    )
    p0: float = setting(0.1, "Prior inclusion probability when the prior is fixed", gt=0, lt=1)
    slab_variance: float = setting(10.0, "v_s, the slab's variance over the noise's", gt=0)
    noise_shape: float = setting(1e-4, "Shape of the noise variance's inverse-gamma prior", gt=0)
    noise_rate: float = setting(1e-4, "Rate of that prior", gt=0)
    initial_precision: float = setting(1000.0, "The first value of tau", gt=0)
    tolerance: float = setting(1e-6, "Stop once the ELBO gains less than this", gt=0)


@dataclass(frozen=True)
class InferenceSettings(Settings):
    """What counts as selected."""

    pip_threshold: float = setting(
        0.5,
        "paper: select terms above this PIP. weak: call the equation ambiguous if a term is below",
        gt=0,
        lt=1,
    )


@dataclass(frozen=True)
class BaselineSettings(Settings):
    """The threshold search of STLSQ and STRidge."""

    thresholds: int = setting(40, "Thresholds tried, evenly spaced in logarithm", ge=2, le=1000)


@dataclass(frozen=True)
class PredictionSettings(Settings):
    """How a discovered equation is integrated."""

    draws: int = setting(12, "Posterior draws behind the standard deviation", ge=0, le=1000)
    time_limit: float = setting(60.0, "Seconds after which an integration is given up", gt=0)
    max_frames: int | None = setting(None, "Keep at most this many frames", ge=2)


@dataclass(frozen=True)
class ReadSettings(Settings):
    """What a file does not say about itself."""

    variables: tuple[str, ...] = setting((), "The variables to read as fields")
    axes: tuple[str, ...] = setting((), "The array's axes in stored order, such as x,y,t")
    time: str | None = setting(None, "The name of the time axis or column")
    columns: tuple[str, ...] = setting(
        (), "Columns that are one field at successive places, by name or pattern"
    )
    stack: str | None = setting(None, "The axis along which the files are slices, not runs")
    coordinates: dict[str, tuple[float, ...] | str] = setting(
        {}, "Values of an axis, or a file that holds them"
    )
    spacing: dict[str, float | str] = setting({}, "Step of an axis, replacing any coordinates")
    crop: dict[str, tuple[float | None, float | None]] = setting(
        {}, "Range of an axis to keep, in its coordinates"
    )
    encoding: str | None = setting(None, "Encoding of a text file, such as cp1251")
    decimal: Literal[".", ","] | None = setting(None, "Decimal mark of a text file")
    dates: Literal["dmy", "mdy", "ymd"] | None = setting(None, "Order of day, month and year")
    edges: Literal["none", "row", "column", "both"] | None = setting(
        None, "Whether a matrix's first row or column holds coordinates"
    )
    sheet: str | None = setting(None, "The sheet of a workbook")
    split: str | None = setting(None, "A column that tells a table's runs apart")
    run: int | None = setting(None, "Of several runs in a file, the one to read, from 1", ge=1)


@dataclass(frozen=True)
class System(Settings):
    """A system to simulate. It never reaches discovery."""

    equations: tuple[str, ...] = field(metadata={"description": "One equation for each field"})
    grid: dict[str, tuple[float, float, int]] = field(
        metadata={"description": "First value, last value and samples of t and each space axis"}
    )
    start: dict[str, str] = field(
        metadata={"description": "A formula for each field, and for u_t unless it starts at rest"}
    )
    boundary: Boundary = setting("periodic", "periodic, dirichlet (fixed) or neumann (no flux)")
    refine: int = setting(1, "Solve on a grid this many times finer in space", ge=1, le=64)
    potentials: dict[str, str] = setting({}, "Unrecorded fields, each given by its Laplacian")
    inputs: dict[str, str] = setting({}, "Recorded fields that follow from a formula")

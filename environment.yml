# conda env create -f environment.yml && conda activate vbpde && pip install --no-deps -e .
# A test keeps this list in step with pyproject.toml.
name: vbpde
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - pip
  - h5py>=3.12
  - imagecodecs>=2024.9.22
  - jinja2>=3.1
  - matplotlib>=3.9
  - netcdf4>=1.7.2
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2
  - pillow>=10.0
  - pydantic>=2.9
  - python-calamine>=0.5
  - pyyaml>=6.0
  - scipy>=1.15
  - snakemake-executor-plugin-slurm>=2.8
  - snakemake>=9.27
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tifffile>=2024.8
  - xarray>=2025.6
  - zarr>=3.0
  - emcee>=3.1
  - openpyxl>=3.1
  - pytest>=8.3

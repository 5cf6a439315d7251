"""Support for the Snakemake workflow. Nothing here imports Snakemake."""

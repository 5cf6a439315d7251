from vbpde.workflow.job import job
from vbpde.compare.figures import plot_calibration, plot_recovery
from vbpde.compare.scores import read_summary

with job(snakemake):
    rows = read_summary(snakemake.input[0])
    plot_recovery(rows, snakemake.output.recovery)
    plot_calibration(rows, snakemake.output.calibration)

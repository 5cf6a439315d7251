from vbpde.compare.figures import plot_calibration, plot_recovery
from vbpde.compare.scores import read_summary
from vbpde.workflow.job import job

with job(snakemake):
    rows = read_summary(snakemake.input[0])
    plot_recovery(rows, snakemake.output.recovery)
    plot_calibration(rows, snakemake.output.calibration)

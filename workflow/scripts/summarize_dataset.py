from vbpde.workflow.job import job
from vbpde.compare.scores import score_files, write_summary

with job(snakemake):
    write_summary(score_files(snakemake.input, truths={}), snakemake.output.summary)

from vbpde.compare.scores import score_files, write_summary
from vbpde.workflow.job import job

with job(snakemake):
    write_summary(score_files(snakemake.input, truths={}), snakemake.output.summary)

from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.fitting import prepare

with job(snakemake) as this:
    this.save([prepare(run) for run in restore(snakemake.input[0])])

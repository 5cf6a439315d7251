from vbpde.workflow.job import job
from vbpde.baseline import sindy_baseline
from vbpde.core.settings import BaselineSettings
from vbpde.core.storage import restore

with job(snakemake) as this:
    settings = BaselineSettings(**this.settings["baseline"])
    this.save(sindy_baseline(restore(snakemake.input[0]), settings))

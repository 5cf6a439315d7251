from vbpde.workflow.job import job
from vbpde.baseline import sindy_baseline
from vbpde.data.storage import restore
from vbpde.settings.definitions import BaselineSettings

with job(snakemake) as this:
    settings = BaselineSettings(**this.settings["baseline"])
    this.save(sindy_baseline(restore(snakemake.input[0]), settings))

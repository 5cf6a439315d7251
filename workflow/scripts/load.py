from vbpde.workflow.job import job
from vbpde.core.fields import check_poolable
from vbpde.core.settings import ReadSettings
from vbpde.readers import read

with job(snakemake) as this:
    runs = [read(path, ReadSettings(**this.settings["read"])) for path in snakemake.input]
    check_poolable(runs)
    this.save(runs)

from vbpde.workflow.job import job
from vbpde.core.settings import ReadSettings
from vbpde.core.standard import check_poolable
from vbpde.readers import read

with job(snakemake) as this:
    runs = read(this.settings["path"], ReadSettings(**this.settings["read"]))
    check_poolable(runs)
    this.save(runs)

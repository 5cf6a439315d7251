from vbpde.workflow.job import job
from vbpde.core.settings import ReadSettings
from vbpde.core.standard import check_poolable
from vbpde.readers import read

with job(snakemake) as this:
    runs = [read(path, ReadSettings(**this.settings["read"])) for path in this.settings["path"]]
    check_poolable(runs)
    this.save(runs)

from vbpde.workflow.job import job
from vbpde.data.standard import check_poolable, with_same_fields
from vbpde.readers import read
from vbpde.settings.definitions import ReadSettings
from vbpde.workflow.inputs import files_of

with job(snakemake) as this:
    paths, settings = this.settings["path"], ReadSettings(**this.settings["read"])
    runs = read(paths, settings)
    runs = with_same_fields(runs) if this.settings.get("is_fitted") else runs
    check_poolable(runs)
    this.save(runs, files_of(paths, settings))

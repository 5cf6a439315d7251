from vbpde.workflow.job import job
from vbpde.data.storage import restore
from vbpde.differentiate import differentiate
from vbpde.settings.definitions import DictionarySettings, PointwiseSettings

with job(snakemake) as this:
    pointwise = None
    if this.settings["method"] == "paper":
        dictionary = DictionarySettings(**this.settings["dictionary"])
        pointwise = dictionary, PointwiseSettings(**this.settings["pointwise"])
    this.save([differentiate(run, pointwise) for run in restore(snakemake.input[0])])
